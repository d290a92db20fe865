"""The `stationcast` command: gathers the subcommands and turns failures into plain lines."""

import importlib
import pkgutil
import sys
from pathlib import Path
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from stationcast.cli import commands
from stationcast.cli.common import PANELS
from stationcast.errors import StationcastError


class _ByPanel(TyperGroup):
    """Lists the commands in the order in which a user meets them."""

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
    try:
        app(arguments, prog_name="stationcast")
    except StationcastError as error:
        typer.echo(f"Error: {error}", err=True)
        sys.exit(error.exit_status)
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
