"""The `wecgym` command. Each subcommand lives in the module of its name."""

import importlib.util
import sys
import warnings

import typer

from wecgym.cli.common import errors
from wecgym.errors import WecGymError

_COMMANDS = (
    "list",
    "evaluate",
    "report",
    "train",
    "render",
    "device",
    "sea",
    "power",
    "sweep",
    "reproduce",
)


def build() -> typer.Typer:
    """The application. Commands import heavy modules only when they run, so --help is quick."""
    app = typer.Typer(
        help="A benchmark for the control of wave energy converters.",
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
    )
    app.callback()(lambda: None)
    for name in _COMMANDS:
        if importlib.util.find_spec(f"wecgym.cli.{name}"):
            app.command(name)(importlib.import_module(f"wecgym.cli.{name}").command)
    return app


def main() -> None:
    """Run the command line. Bad input ends in one line on standard error and exit status 1."""
    warnings.showwarning = lambda message, *_, **__: errors.print(f"warning: {message}")
    try:
        build()()
    except WecGymError as error:
        errors.print(f"error: {error}")
        sys.exit(1)
