"""Settings for the whole process. They apply only where the command line owns it."""

import gc

_owned = False


def claim_process() -> None:
    global _owned
    _owned = True
    gc.set_threshold(200_000)  # or the collector walks all of JAX again and again


def start_computing() -> None:
    """It imports JAX, which the help and a mistyped option do not wait for."""
    from fuzzyjax.cli.cache import use_cache

    if _owned:
        use_cache()
        gc.freeze()
