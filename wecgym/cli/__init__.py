"""The `wecgym` command. Each subcommand lives in the module of its name."""

import importlib
import sys
import warnings
from typing import Annotated

import typer

import wecgym
from wecgym.cli.common import errors, output
from wecgym.cli.machine_flags import with_machine_flags
from wecgym.errors import WecGymError

_COMMANDS = (
    "list",
    "evaluate",
    "report",
    "train",
    "record",
    "render",
    "device",
    "sea",
    "power",
    "sweep",
    "reproduce",
)


def _print_version(asked: bool) -> None:
    if asked:
        output.print(f"wecgym {wecgym.__version__}")
        raise typer.Exit


def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    pass


def build() -> typer.Typer:
    """The application. Commands import heavy modules only when they run, so --help is quick."""
    app = typer.Typer(
        help="A benchmark for the control of wave energy converters.",
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
    )
    app.callback()(_options)
    for name in _COMMANDS:
        command = importlib.import_module(f"wecgym.cli.{name}").command
        app.command(name)(with_machine_flags(command))
    return app


def main() -> None:
    """Run the command line. Bad input ends in one line on standard error and exit status 1."""
    warnings.showwarning = lambda message, *_, **__: errors.print(f"warning: {message}")
    try:
        build()()
    except WecGymError as error:
        errors.print(f"error: {error}")
        sys.exit(1)
    except MemoryError:
        errors.print("error: out of memory: shorten duration or preview, or use fewer envs or jobs")
        sys.exit(1)
