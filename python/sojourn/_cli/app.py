"""The `sojourn` program: its commands, and the one place where errors become messages."""

import sys
import warnings
from importlib import import_module
from typing import Annotated, Any, NoReturn

import typer

from .._errors import SojournError
from .._progress import erase
from .help import Command
from .streams import drop_output, spell_what_the_encoding_lacks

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
    """How long will work wait, and what capacity makes that short enough?

    Each command shows an example, as in: sojourn solve --help
    """


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    erase()
    print(f"warning: {message}", file=sys.stderr)


def _program(first: list[str]) -> typer.Typer:
    app = typer.Typer(
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )
    app.callback()(_sojourn)
    # Loading only the command that was named spares `solve` the import of pandas.
    for name in [name for name in COMMANDS if [name] == first] or COMMANDS:
        command = getattr(import_module(f"{__package__}.{name}"), name)
        app.command(name, cls=Command, short_help=(command.__doc__ or "").split("\n")[0])(command)
    return app


def _fail(message: object, code: int) -> NoReturn:
    drop_output()
    print(f"error: {message}", file=sys.stderr)
    sys.exit(code)


def main(arguments: list[str] | None = None) -> None:
    arguments = sys.argv[1:] if arguments is None else arguments
    spell_what_the_encoding_lacks()
    with warnings.catch_warnings():
        warnings.showwarning = _show_warning
        try:
            try:
                _program(arguments[:1])(arguments, prog_name="sojourn")
            finally:
                if sys.stdout:
                    sys.stdout.flush()
        except SojournError as error:
            _fail(error, 2)
        except BrokenPipeError:
            drop_output()
            sys.exit(1)
        except OSError as error:
            _fail(f"{error.filename or 'the output'}: {error.strerror or error}", 1)
        except MemoryError:
            _fail("this needs more memory than there is", 1)
        except Exception as error:
            if sys.flags.dev_mode:
                raise
            _fail(f"a fault in sojourn, {error!r}. PYTHONDEVMODE=1 shows where it is", 70)
