"""`prune`: remove what is no longer needed."""

from datetime import timedelta
from typing import Annotated

import typer

from stationcast.cli.common import (
    WATCH,
    open_workspace,
)

commands = typer.Typer()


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
