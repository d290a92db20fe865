"""`fetch`: GEFS into the forecast archive."""

from __future__ import annotations

import math
from datetime import UTC, date, datetime
from functools import cache
from typing import TYPE_CHECKING, Annotated, Any

import typer

from stationcast.cli.common import DATA, date_option, open_workspace, run_flow
from stationcast.errors import InputError

if TYPE_CHECKING:
    from stationcast.workspace import Workspace

commands = typer.Typer()

_SEASONS = {"djf": "12-2", "mam": "3-5", "jja": "6-8", "son": "9-11"}


@commands.command(rich_help_panel=DATA)
def fetch(
    context: typer.Context,
    start: Annotated[date | None, date_option("--from", "The first run.")] = None,
    end: Annotated[date | None, date_option("--to", "The last run. By default, today's.")] = None,
    wednesdays: Annotated[
        bool, typer.Option("--wednesdays", help="Only the runs with 11 members and 35 days.")
    ] = False,
    season: Annotated[
        str | None, typer.Option(metavar="MONTHS", help="DJF, MAM, JJA, SON, or months like 11-3.")
    ] = None,
    years: Annotated[
        str | None, typer.Option(metavar="LIST", help="Only these, like 2005,2010-2019.")
    ] = None,
    members: Annotated[
        int | None, typer.Option(min=1, max=31, metavar="N", help="At most N, control first.")
    ] = None,
    budget: Annotated[
        float | None,
        typer.Option(metavar="GB", help="Choose the past runs that add the most skill for GB."),
    ] = None,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Show files and gigabytes, and download nothing.")
    ] = False,
    holes: Annotated[
        bool, typer.Option("--holes", help="List what the buckets are known to lack.")
    ] = False,
    retry_holes: Annotated[
        bool, typer.Option("--retry-holes", help="Ask again for what they are known to lack.")
    ] = False,
) -> None:
    """Download GEFS runs into the archive. The date picks the bucket; a repeat resumes."""
    from stationcast.sources.gefs.planning import choose_dates

    workspace = open_workspace(context)
    if holes:
        _print_holes(workspace, start, end)
        return
    if budget is not None:
        if start or end or wednesdays or season or years or members or retry_holes:
            raise InputError(
                "--budget chooses dates and members itself. Give it or them, not both."
            )
        _fetch_within(workspace, budget, dry_run=dry_run)
        return
    choice: dict[str, Any] = {"wednesdays": wednesdays, "months": _months(season)}
    choice["years"] = chosen = _years(years)
    today = datetime.now(UTC).date()
    start = start or (date(min(chosen), 1, 1) if chosen else None)
    end = end or min(today, date(max(chosen), 12, 31) if chosen else today)
    if start is None:
        raise InputError("Say which runs to fetch, with --budget GB, --from DATE or --years.")
    if not (dates := choose_dates(start, end, **choice)):
        raise InputError(f"No date from {start} to {end} fits those options. Widen them.")
    if dry_run:
        _print_costs(workspace, dates, members, retry_holes)
        return

    from stationcast.flows.fetch import fetch_flow

    choice |= {"members": members, "retry_holes": retry_holes}
    run_flow(workspace, fetch_flow, start=start, end=end, **choice)


def _fetch_within(workspace: Workspace, gigabytes: float, *, dry_run: bool) -> None:
    if not 0 < gigabytes < math.inf:
        raise InputError(f"--budget {gigabytes:g}: give gigabytes above 0, such as 2.")
    if dry_run:
        from stationcast.pipeline.arrival import newest_run
        from stationcast.pipeline.past_runs import describe_plan

        lines = describe_plan(workspace, newest_run(datetime.now(UTC)), gigabytes)
        typer.echo("\n".join([*lines, "Nothing was downloaded."]))
        return

    from stationcast.flows.fetch import budget_flow

    run_flow(workspace, budget_flow, gigabytes=gigabytes)


def _spans(text: str, flag: str, lowest: int, highest: int) -> list[tuple[int, int]]:
    try:
        spans = [[int(number) for number in part.split("-", 1)] for part in text.split(",")]
    except ValueError:
        spans = []
    if not spans or not all(lowest <= number <= highest for span in spans for number in span):
        raise InputError(
            f"{flag} {text}: give numbers from {lowest} to {highest}, with commas between them "
            "or a hyphen for a range."
        )
    return [(span[0], span[-1]) for span in spans]


def _months(season: str | None) -> list[int] | None:
    if season is None:
        return None
    spans = _spans(_SEASONS.get(season.lower(), season), "--season", 1, 12)
    return [
        (first + n - 1) % 12 + 1 for first, last in spans for n in range((last - first) % 12 + 1)
    ]


def _years(years: str | None) -> list[int] | None:
    if years is None:
        return None
    spans = _spans(years, "--years", 2000, 2999)
    return [year for span in spans for year in range(min(span), max(span) + 1)]


def _print_holes(workspace: Workspace, start: date | None, end: date | None) -> None:
    from stationcast.cli.terminal.tables import print_table
    from stationcast.stores.forecasts import ForecastArchive

    holes = ForecastArchive(workspace.root).holes(start, end)
    if holes.empty:
        typer.echo("No holes are recorded.")
        return
    title = "What the buckets lack, by the last hours of 6 h windows"
    print_table(title, list(holes), holes.astype(str).to_numpy().tolist(), labels=5)


def _print_costs(
    workspace: Workspace, dates: list[date], members: int | None, retry_holes: bool
) -> None:
    from stationcast.cli.terminal.tables import print_table
    from stationcast.pipeline.history import why_not_history
    from stationcast.sources.gefs import layout
    from stationcast.sources.gefs.cost import Cost, estimate
    from stationcast.sources.gefs.history.address import is_past
    from stationcast.sources.gefs.planning import Selection
    from stationcast.stores.forecasts import ForecastArchive

    settings = workspace.settings
    archive = ForecastArchive(workspace.root, settings.archive)

    @cache
    def cost(deficit: Any) -> Cost:
        selection = Selection.of(
            settings, members=members, retry_holes=retry_holes, deficit=deficit
        )
        return estimate(archive, workspace.stations, dates, selection)

    plain = cost("none")
    costs = {", ".join(settings.variables): plain}
    if "precipitation" in settings.variables:
        for form in ("cheap", "full"):
            state = "on" if form == settings.gefs.deficit else "off"
            costs[f'deficit = "{form}" adds ({state})'] = cost(form) - plain
    rows = [
        [name, f"{c.files:,}", f"{c.requests:,}", f"{c.gigabytes:,.2f}"]
        for name, c in costs.items()
    ]
    print_table("Estimated download", ["", "files", "requests", "GB"], rows)
    typer.echo(f"With these settings: {cost(settings.gefs.deficit)}. Nothing was downloaded.")
    if any(map(is_past, dates)) and (reason := why_not_history(workspace, offline=True)):
        typer.echo(reason)
    if absent := sum(layout.source_of(day) is None for day in dates):
        typer.echo(f"{absent:,} of the dates are in neither bucket: {layout.COVERAGE}.")
