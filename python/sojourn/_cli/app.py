"""The `sojourn` program: its commands, and the one place where errors become messages."""

import sys
import warnings
from importlib import import_module
from typing import Annotated, Any

import typer

from .._errors import SojournError

COMMANDS = ("solve", "compare", "size", "sweep", "transient", "analyze", "staff")


def _version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"sojourn {version('sojourn')}")
        raise typer.Exit


def _sojourn(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """How long will work wait, and what capacity makes that short enough?"""


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    print(f"warning: {message}", file=sys.stderr)


def main(arguments: list[str] | None = None) -> None:
    arguments = sys.argv[1:] if arguments is None else arguments
    app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)
    app.callback()(_sojourn)
    # Loading only the command that was named spares `solve` the import of pandas.
    for name in [name for name in COMMANDS if [name] == arguments[:1]] or COMMANDS:
        app.command(name)(getattr(import_module(f"{__package__}.{name}"), name))
    with warnings.catch_warnings():
        warnings.showwarning = _show_warning
        try:
            app(arguments, prog_name="sojourn")
        except SojournError as error:
            print(f"error: {error}", file=sys.stderr)
            sys.exit(2)
