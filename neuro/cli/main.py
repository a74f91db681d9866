"""The `neuro` command: finds the subcommands and turns errors into one line."""

import logging
import pkgutil
import sys
import warnings
from importlib import import_module
from typing import Annotated, Any

import typer

from neuro import __version__, process, progress
from neuro.cli import commands
from neuro.errors import NeuroError, NeuroWarning

BAD_INPUT = 2
# These run no script of the user's, and have workers.
_TUNED = ("classify", "tune")
_QUIET = ("backends", "run")


def build_app() -> typer.Typer:
    """The application, with one subcommand for each module in `commands`."""
    # Plain help, since importing rich for it would double the start-up time.
    app = typer.Typer(
        add_completion=False,
        no_args_is_help=True,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
    )
    app.callback()(_root)
    for module in pkgutil.iter_modules(commands.__path__):
        command = import_module(f"{commands.__name__}.{module.name}").command
        # Given whole, the summary wraps; otherwise it is cut off at the edge of the terminal.
        summary = (command.__doc__ or "").partition("\n")[0]
        app.command(module.name, short_help=summary)(command)
    return app


def main(arguments: list[str] | None = None) -> None:
    """Run a command and exit: with status 2 and no traceback on bad input."""
    if arguments is None and sys.argv[1:2] and sys.argv[1] in _TUNED:
        process.claim()
    try:
        with progress.bars(True), warnings.catch_warnings():
            # Importing Brian2 does this otherwise, and so would take over the display.
            logging.captureWarnings(True)
            warnings.showwarning = _show_warning
            build_app()(arguments, prog_name="neuro")
    except NeuroError as error:
        _fail(str(error))
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        _fail(f"{place}{error.strerror or error}. Check the path, its permissions and free space.")
    except MemoryError:
        _fail("Out of memory. Use fewer trials, a lower sampling rate or fewer jobs.")


def _print_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"neuro {__version__}")
        raise typer.Exit


def _root(
    context: typer.Context,
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Show the version.")
    ] = False,
) -> None:
    """Spiking networks, from Brian2 equations or EEG to a chip. Start with `neuro demo`."""
    # Importing the scientific libraries takes seconds, before any bar can show.
    if (
        sys.stderr.isatty()
        and context.invoked_subcommand not in _QUIET
        and "--help" not in sys.argv
    ):
        typer.echo(f"neuro {context.invoked_subcommand}: loading and reading...", err=True)


def _show_warning(message: Warning | str, category: type[Warning], *_: Any, **__: Any) -> None:
    kind = "warning" if issubclass(category, NeuroWarning) else category.__name__
    typer.echo(f"{kind}: {message}", err=True)


def _fail(message: str) -> None:
    typer.echo(f"error: {message}", err=True)
    sys.exit(BAD_INPUT)
