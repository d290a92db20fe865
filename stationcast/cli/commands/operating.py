"""`serve`, `status`, `doctor` and `prune`: keeping a workspace running."""

import json
from dataclasses import asdict
from datetime import UTC, datetime, timedelta
from typing import Annotated, Any

import typer

from stationcast.cli.common import WATCH, open_workspace

commands = typer.Typer()

AsJson = Annotated[bool, typer.Option("--json", help="Print the checks as JSON.")]


@commands.command(rich_help_panel=WATCH)
def serve(
    context: typer.Context,
    port: Annotated[int, typer.Option(min=1, max=65535, help="The UI's port on loopback.")] = 4200,
) -> None:
    """Start the Prefect server, its UI and the schedules, or join the configured server."""
    workspace = open_workspace(context)
    from stationcast.flows import serving

    def announce(address: str) -> None:
        for name, cron in workspace.settings.operations.schedules:
            typer.echo(f"{name:8} {f'{cron} (UTC)' if cron else 'off'}")
        typer.echo(f"Serving {workspace.folder}. The Prefect UI is at {address}. Ctrl-C stops it.")

    serving.serve(workspace, port, announce)


@commands.command(rich_help_panel=WATCH)
def status(context: typer.Context, as_json: AsJson = False) -> None:
    """Say what is fresh, stale or missing. Exits with 1 when something needs attention."""
    workspace = open_workspace(context)
    from stationcast.pipeline.status import workspace_status

    _report(workspace_status(workspace, datetime.now(UTC)), as_json)


@commands.command(rich_help_panel=WATCH)
def doctor(context: typer.Context, as_json: AsJson = False) -> None:
    """Read a little from each live source, and say what differs from expectation."""
    workspace = open_workspace(context)
    from stationcast.pipeline.status import source_health

    _report(source_health(workspace), as_json)


@commands.command(rich_help_panel=WATCH)
def prune(
    context: typer.Context,
    older_than: Annotated[
        int, typer.Option(min=1, metavar="DAYS", help="Keep stores that are younger than this.")
    ] = 30,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Only list them.")] = False,
) -> None:
    """Remove old parameter stores that are not in use and that no product names."""
    root = open_workspace(context).root
    from stationcast.stores.parameters import ParameterStores
    from stationcast.stores.products import ProductStore

    named = ProductStore(root).parameters_in_use()
    removed = ParameterStores(root).prune(named, timedelta(days=older_than), dry_run=dry_run)
    for name in removed:
        typer.echo(name)
    typer.echo(f"{'Would remove' if dry_run else 'Removed'} {len(removed)} parameter stores.")


def _report(checks: list[Any], as_json: bool) -> None:
    healthy = all(check.ok for check in checks)
    if as_json:
        listed = [asdict(check) | {"ok": check.ok} for check in checks]
        typer.echo(json.dumps({"ok": healthy, "checks": listed}, indent=2, ensure_ascii=False))
    else:
        width = max(len(check.name) for check in checks)
        for check in checks:
            typer.echo(f"{check.state:8} {check.name:{width}}  {check.detail}")
    raise typer.Exit(0 if healthy else 1)
