"""What is being done, shown on standard error while that is a terminal."""

import contextlib
import functools
import os
import sys
import threading
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, TypeVar

if TYPE_CHECKING:
    from rich.progress import Progress

Item = TypeVar("Item")
_COMPILING = "/jax/core/compile/"  # how JAX's events for tracing, lowering and compiling begin
_display: "Progress | None" = None
_compilations: dict[int, int] = {}  # under way, by thread


def _count_compilation(change: int, event: str, *_: object, **__: object) -> None:
    if event.startswith(_COMPILING):
        thread = threading.get_ident()
        _compilations[thread] = max(_compilations.get(thread, 0) + change, 0)


@functools.cache
def _watch_compilations() -> None:
    import jax.monitoring

    jax.monitoring.register_scalar_listener(functools.partial(_count_compilation, 1))
    jax.monitoring.register_event_duration_secs_listener(functools.partial(_count_compilation, -1))


def _new_display() -> "Progress":
    from rich import progress
    from rich.console import Console

    class Activity(progress.ProgressColumn):
        def render(self, task: progress.Task) -> str:
            done = f" {task.completed:,.0f}/{task.total:,.0f}" if task.total else ""
            return f"{task.description}{done}{' (compiling)' * any(list(_compilations.values()))}"

    columns = progress.SpinnerColumn(), Activity(), progress.TimeElapsedColumn()
    return progress.Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False)


@contextlib.contextmanager
def _shared_display() -> Iterator["Progress"]:
    """A terminal has room for one, so steps within a step add their lines to it."""
    global _display
    if "jax" in sys.modules:
        _watch_compilations()
    if _display is not None:
        yield _display
        return
    with _new_display() as _display:
        try:
            yield _display
        finally:
            _display = None


def _in_terminal() -> bool:
    """FORCE_COLOR is the usual way to ask for a terminal's output elsewhere."""
    return sys.stderr is not None and (sys.stderr.isatty() or bool(os.environ.get("FORCE_COLOR")))


@contextlib.contextmanager
def doing(label: str) -> Iterator[None]:
    if not _in_terminal():
        yield
        return
    with _shared_display() as display:
        task = display.add_task(label, total=None)
        yield
        display.remove_task(task)


def tracked(items: Iterable[Item], total: int, label: str, progress: bool) -> Iterator[Item]:
    """`items`, with a count of those that are done."""
    if not progress or not _in_terminal():
        yield from items
        return
    with _shared_display() as display:
        task = display.add_task(label, total=total)
        for item in items:
            yield item
            display.advance(task)
        display.remove_task(task)
