"""The command line. It parses, calls the library and prints; exit status 2 means bad input."""

import signal
import sys
import warnings
from collections.abc import Sequence
from typing import Any

import typer

from wmfdesign._cli.app import complete_app
from wmfdesign._cli.console import complain
from wmfdesign._cli.process import tune_the_process
from wmfdesign._core.checks import DataWarning, InputError

# Later releases of typer have their own copy of click, so its class for bad arguments is found by descent.
_USAGE_ERROR: Any = next(kind for kind in typer.BadParameter.__mro__[::-1] if hasattr(kind, "format_message"))


def _show_warning(message: Warning | str, category: type[Warning], *_: Any, **__: Any) -> None:
    if not issubclass(category, DeprecationWarning):  # those are from one library to another
        complain(message, "Warning")


def main(arguments: Sequence[str] | None = None) -> None:
    if arguments is None:  # the process is ours
        tune_the_process()
        signal.signal(signal.SIGTERM, signal.default_int_handler)
    # Given None, click reads the arguments itself, and expands wildcards on Windows, whose shells do not.
    if not (sys.argv[1:] if arguments is None else arguments):
        arguments = ["--help"]
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("default", DataWarning)
            warnings.showwarning = _show_warning
            status = complete_app()(arguments, prog_name="wmfdesign", standalone_mode=False)
    except InputError as error:
        complain(error)
        status = 2
    except MemoryError:
        complain("There is not enough memory for this. Use a smaller image or smaller settings.")
        status = 2
    except (KeyboardInterrupt, typer.Abort):
        status = 130
    except _USAGE_ERROR as error:
        command = getattr(getattr(error, "ctx", None), "command_path", "wmfdesign")
        complain(f"{error.format_message().rstrip('.')}. See '{command} --help'.")
        status = 2
    sys.exit(status or 0)
