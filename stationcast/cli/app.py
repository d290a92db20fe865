"""The `stationcast` command: gathers the subcommands and turns failures into plain lines."""

import importlib
import io
import pkgutil
import sys
from pathlib import Path
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from stationcast.cli import commands
from stationcast.cli.common import PANELS
from stationcast.errors import StationcastError


def _plain_help(command: Any, context: Any) -> None:
    """Typer shows a flag as `<bool>`, a number as `<int range>` and an argument as `{DIR}`."""
    for parameter in command.get_params(context):
        is_option = parameter.param_type_name == "option"
        shown = (parameter.metavar or "VALUE") if is_option and not parameter.is_flag else None
        parameter.display_type_rich = lambda ctx, shown=shown: shown
        if not is_option:
            name = parameter.metavar or parameter.name.upper()
            name += "..." * (parameter.nargs != 1 and not name.endswith("..."))
            parameter.metavar = name
            usage = name if parameter.required or name.startswith("[") else f"[{name}]"
            parameter.get_usage_pieces = lambda ctx, usage=usage: [usage]
    for each in getattr(command, "commands", {}).values():
        _plain_help(each, context)


class _ByPanel(TyperGroup):
    """Lists the commands in the order in which a user meets them."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        _plain_help(self, ctx)
        return super().parse_args(ctx, args)

    def list_commands(self, ctx: Any) -> list[str]:
        panels = {
            name: getattr(each, "rich_help_panel", "") for name, each in self.commands.items()
        }
        return sorted(panels, key=lambda name: (PANELS.index(panels[name]), name))


app = typer.Typer(cls=_ByPanel, no_args_is_help=True, pretty_exceptions_enable=False)
for module in pkgutil.iter_modules(commands.__path__, f"{commands.__name__}."):
    app.add_typer(importlib.import_module(module.name).commands)


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        typer.echo(f"stationcast {version('stationcast')}")
        raise typer.Exit


@app.callback()
def _options(
    context: typer.Context,
    workspace: Annotated[
        Path,
        typer.Option(envvar="STATIONCAST_WORKSPACE", metavar="DIR", help="The workspace's folder."),
    ] = Path(),
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Calibrated temperature and rain probabilities at weather stations, from NOAA's GEFS."""
    context.obj = workspace


def main(arguments: list[str] | None = None) -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # a station's name in an ASCII locale
    try:
        app(arguments, prog_name="stationcast")
    except StationcastError as error:
        typer.echo(f"Error: {error}", err=True)
        sys.exit(error.exit_status)
    except MemoryError:
        remedy = "Give fewer or smaller files, or fewer stations, at a time."
        typer.echo(f"Error: not enough memory. {remedy}", err=True)
        sys.exit(1)
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        reason = str(error.strerror or error).rstrip(".")
        typer.echo(f"Error: {place}{reason}. Mend that and run the command again.", err=True)
        sys.exit(1)
    except Exception as error:
        # Known by name, since importing botocore would slow every command.
        if type(error).__module__ != "botocore.exceptions":
            raise
        remedy = "Check storage.root, storage.endpoint and the AWS credentials."
        typer.echo(f"Error: S3 cannot be used: {error}. {remedy}", err=True)
        sys.exit(1)
