"""`train`: fit the calibrators."""

import typer

from stationcast.cli.common import (
    DAILY,
    open_workspace,
    run_flow,
)

commands = typer.Typer()


@commands.command(rich_help_panel=DAILY)
def train(context: typer.Context) -> None:
    """Fit the calibrators, with every leave-one-year-out fold."""
    workspace = open_workspace(context)
    from stationcast.cli.terminal.tables import print_table
    from stationcast.flows.train import train_flow

    trained = run_flow(workspace, train_flow)
    print_table(
        f"Parameter stores in {workspace.root / 'parameters'}",
        ["Store", "State", "Runs"],
        ([each.store, "cached" if each.cached else "trained", str(each.runs)] for each in trained),
        labels=2,
    )
