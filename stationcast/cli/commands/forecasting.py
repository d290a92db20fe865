"""`run`, `train`, `forecast` and `backfill`: the flows that make products."""

from datetime import date
from typing import Annotated

import typer

from stationcast.cli.commands.verify import print_verification
from stationcast.cli.common import DAILY, date_option, open_workspace, run_flow
from stationcast.errors import InputError

commands = typer.Typer()

RunDate = Annotated[
    date | None, date_option("--date", "The 00 UTC run. By default, the newest that has landed.")
]


@commands.command(rich_help_panel=DAILY)
def run(
    context: typer.Context,
    day: RunDate = None,
    wait: Annotated[
        bool, typer.Option("--wait", help="Wait for a late run until the deadline.")
    ] = False,
) -> None:
    """Do what today needs: observations, GEFS, training if due, products, verification."""
    workspace = open_workspace(context)
    from stationcast.cli.forecast_tables import print_products
    from stationcast.flows import run as flows

    result = run_flow(workspace, flows.run_flow, run_date=day, wait=wait)
    print_verification(result.verification)
    print_products(workspace, result.products)


@commands.command(rich_help_panel=DAILY)
def train(context: typer.Context) -> None:
    """Fit the calibrators, with every leave-one-year-out fold."""
    workspace = open_workspace(context)
    from stationcast.cli.terminal import print_table
    from stationcast.flows.train import train_flow

    trained = run_flow(workspace, train_flow)
    print_table(
        f"Parameter stores in {workspace.root / 'parameters'}",
        ["Store", "State", "Runs"],
        ([each.store, "cached" if each.cached else "trained", str(each.runs)] for each in trained),
        labels=2,
    )


@commands.command(rich_help_panel=DAILY)
def forecast(
    context: typer.Context,
    day: RunDate = None,
    station: Annotated[
        list[str] | None, typer.Option(metavar="ID", help="Show this station day by day.")
    ] = None,
) -> None:
    """Publish a run's quantiles and probabilities, and show them."""
    workspace = open_workspace(context)
    from stationcast.cli.forecast_tables import print_products
    from stationcast.flows.forecast import forecast_flow

    for unknown in set(station or ()) - set(workspace.stations.index):
        raise InputError(f"There is no station {unknown!r}. `stationcast stations` lists them.")
    print_products(workspace, run_flow(workspace, forecast_flow, run_date=day), station or ())


@commands.command(rich_help_panel=DAILY)
def backfill(
    context: typer.Context,
    start: Annotated[date, date_option("--from", "The first run's date.")],
    end: Annotated[date, date_option("--to", "The last run's date.")],
    replace: Annotated[
        bool, typer.Option("--replace", help="Publish anew the dates that have a product.")
    ] = False,
) -> None:
    """Fetch, forecast and verify past dates."""
    workspace = open_workspace(context)
    from stationcast.flows.backfill import backfill_flow, check_period

    check_period(start, end)
    print_verification(run_flow(workspace, backfill_flow, start=start, end=end, replace=replace))
