"""The list of commands."""

import importlib
import pkgutil
from typing import Annotated

import typer

import hivproj
from hivproj import cli

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)
# Every other module here is a command: a function of its own name, or a group of commands called `app`.
for _module in pkgutil.iter_modules(cli.__path__):
    if _module.name not in ("commands", "console", "progress"):
        _command = importlib.import_module(f"{cli.__name__}.{_module.name}")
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
    """Estimate and forecast HIV epidemics by sex and age. Try: hivproj fit simulated

    Exit status: 0 done; 2 bad input; 3 finished but not converged, with results written and marked.
    """
