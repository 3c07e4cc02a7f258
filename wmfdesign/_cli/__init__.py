"""The command line. It parses, calls the library and prints; exit status 2 means bad input."""

import sys
import warnings
from collections.abc import Sequence

import typer

from wmfdesign._cli.app import complete_app
from wmfdesign._cli.console import complain
from wmfdesign._core.checks import DataWarning, InputError


def main(arguments: Sequence[str] | None = None) -> None:
    arguments = sys.argv[1:] if arguments is None else arguments
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("default", DataWarning)
            warnings.showwarning = lambda message, *_, **__: complain(message, "Warning")
            status = complete_app()(list(arguments) or ["--help"], prog_name="wmfdesign", standalone_mode=False)
    except InputError as error:
        complain(error)
        status = 2
    except MemoryError:
        complain("There is not enough memory for this. Use a smaller image or smaller settings.")
        status = 2
    except (KeyboardInterrupt, typer.Abort):
        status = 130
    except typer.TyperException as error:
        command = getattr(getattr(error, "ctx", None), "command_path", "wmfdesign")
        complain(f"{error.format_message().rstrip('.')}. See '{command} --help'.")
        status = 2
    sys.exit(status or 0)
