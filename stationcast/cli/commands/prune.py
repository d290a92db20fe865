"""`prune`: remove what is no longer needed."""

from datetime import date, timedelta
from typing import Annotated

import typer

from stationcast.cli.common import WATCH, date_option, open_workspace
from stationcast.plurals import counted

commands = typer.Typer()


@commands.command(rich_help_panel=WATCH)
def prune(
    context: typer.Context,
    older_than: Annotated[
        int, typer.Option(min=1, metavar="DAYS", help="Keep what is younger than this.")
    ] = 30,
    copies: Annotated[
        bool,
        typer.Option(
            "--copies", help="Also remove old products' CSV, NetCDF, Parquet and GeoJSON."
        ),
    ] = False,
    restore: Annotated[
        date | None, date_option("--restore", "Remove nothing, and make this run's copies again.")
    ] = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Only list them.")] = False,
) -> None:
    """Remove old parameter stores that are not in use and that no product names."""
    root = open_workspace(context).root
    from stationcast.pipeline.prune import prune_copies, restore_copies
    from stationcast.stores.parameters import ParameterStores
    from stationcast.stores.products import ProductStore

    if restore and dry_run:
        raise typer.BadParameter("--restore has no dry run. Leave out --dry-run.")
    if restore:
        for edition in restore_copies(root, restore):
            typer.echo(f"Files: {edition}")
        return
    age, verb = timedelta(days=older_than), "Would remove" if dry_run else "Removed"
    removed = ParameterStores(root).prune(
        ProductStore(root).parameters_in_use(), age, dry_run=dry_run
    )
    for name in removed:
        typer.echo(name)
    typer.echo(f"{verb} {counted(len(removed), 'parameter store')}.")
    if copies:
        pruned = prune_copies(root, age, dry_run=dry_run)
        editions = counted(len(pruned), "edition")
        typer.echo(f"{verb} the copies of {editions}: {sum(p.size for p in pruned) / 1e6:,.1f} MB.")
