"""The `hivproj` command. Each command imports what it needs when it runs, so that `--help` is immediate."""

import gc
import importlib
import os
import pkgutil
import signal
import sys
from typing import Annotated

import typer

import hivproj
from hivproj.cli.console import BAD_INPUT, INTERRUPTED
from hivproj.errors import InputError

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)
# Every other module here is a command: a function of its own name, or a group of commands called `app`.
for _module in pkgutil.iter_modules(__path__):
    if _module.name != "console":
        _command = importlib.import_module(f"{__name__}.{_module.name}")
        if hasattr(_command, "app"):
            app.add_typer(_command.app, name=_module.name)
        else:
            app.command()(getattr(_command, _module.name))


def _print_version(asked: bool) -> None:
    if asked:
        print(hivproj.__version__)
        raise typer.Exit


@app.callback()
def _hivproj(
    version: Annotated[bool, typer.Option("--version", callback=_print_version, help="Print the version.")] = False,
) -> None:
    """Estimate and forecast HIV epidemics by sex and age. Try: hivproj fit east-africa

    Exit status: 0 done; 2 bad input; 3 finished but not converged, with results written and marked.
    """


def main() -> None:
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that a half-written folder is cleared away
    gc.set_threshold(100_000)  # imports and figures make many objects and little garbage
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    try:
        app(prog_name="hivproj")
    except InputError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(BAD_INPUT)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except SystemExit as leaving:
        if leaving.code == INTERRUPTED:
            print("Interrupted.", file=sys.stderr, flush=True)
            os._exit(INTERRUPTED)  # without waiting for a compilation in another thread
        raise
    finally:
        gc.freeze()  # spares the interpreter a last collection
