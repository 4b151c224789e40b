"""OxiDD recurses once for each variable, so a deep diagram overflows a usual stack and ends the process."""

import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import TypeVar

STACK_BYTES = 255 << 20  # the most that Windows allows
_STACK_SIZE_LOCK = threading.Lock()

Result = TypeVar("Result")


def on_a_large_stack(call: Callable[[], Result]) -> Result:
    """The result of `call`, from a thread of its own. An interrupt does not wait for that thread."""
    future: Future[Result] = Future()

    def run() -> None:
        try:
            future.set_result(call())
        except BaseException as error:
            future.set_exception(error)

    with _STACK_SIZE_LOCK:
        usual = threading.stack_size(STACK_BYTES)
        try:
            threading.Thread(target=run, daemon=True).start()
        finally:
            threading.stack_size(usual)
    return future.result()
