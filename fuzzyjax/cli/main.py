"""The entry point: errors become one message and an exit status."""

import io
import sys
import warnings

from fuzzyjax.cli.app import app
from fuzzyjax.cli.output import complain
from fuzzyjax.cli.startup import claim_process
from fuzzyjax.errors import DataError, FitError


def main(arguments: list[str] | None = None) -> None:
    """Exit with 2 for bad input and 1 for a failed fit."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A column's name may not fit the console's code page.
        sys.stdout.reconfigure(errors="backslashreplace")
    if arguments is None:  # the process is ours
        claim_process()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Error (reading|writing) persistent compilation cache")
        warnings.showwarning = lambda message, *_, **__: complain("warning", message)
        try:
            app(arguments, prog_name="fuzzyjax")
        except (DataError, FitError) as error:
            complain("error", error)
            sys.exit(2 if isinstance(error, DataError) else 1)
