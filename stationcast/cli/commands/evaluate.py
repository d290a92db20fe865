"""`evaluate`: cross-validate methods on two tables, with no workspace and no Prefect."""

from datetime import date
from pathlib import Path
from typing import Annotated, Any

import typer

from stationcast.cli.common import DATA, date_option
from stationcast.cli.reading import with_reading_options

commands = typer.Typer()

_CASES, _TRAINING, _OUTPUT = "Cases", "Training", "Output"


def _option(flag: str, metavar: str | None, panel: str, description: str) -> Any:
    return typer.Option(flag, metavar=metavar, rich_help_panel=panel, help=description)


@commands.command(rich_help_panel=DATA)
@with_reading_options(without=("variable",))
def evaluate(
    forecasts: Annotated[Path, typer.Argument(help="A table of ensemble forecasts.")],
    observations: Annotated[Path, typer.Argument(help="A table of observations.")],
    variable: Annotated[
        str | None,
        _option(
            "--variable",
            "NAME",
            _CASES,
            "tmin, tmax, temperature, precipitation, tmin_week or tmax_week. "
            "Not needed when the tables share only one.",
        ),
    ] = None,
    stations: Annotated[
        Path | None, _option("--stations", "FILE", _CASES, "Names, positions and elevations.")
    ] = None,
    timezone: Annotated[
        str | None, _option("--timezone", "ZONE", _CASES, "The zone of observations' local dates.")
    ] = None,
    leads: Annotated[
        list[int] | None, _option("--lead", "HOURS", _CASES, "A lead to keep. Repeatable.")
    ] = None,
    start: Annotated[date | None, date_option("--from", "The first valid date to score.")] = None,
    events: Annotated[
        list[str] | None,
        _option("--event", "EVENT", _CASES, "An event to score, like 'tmin <= 0'. Repeatable."),
    ] = None,
    drop_flagged: Annotated[
        bool, _option("--drop-flagged", None, _CASES, "Leave out what quality control flags.")
    ] = False,
    unobserved: Annotated[
        int | None,
        _option(
            "--unobserved",
            "N",
            _CASES,
            "Score places without a record: hide each of N groups of stations in turn.",
        ),
    ] = None,
    methods: Annotated[
        list[str] | None,
        _option(
            "--method",
            "A,B",
            _TRAINING,
            "By default auto. raw and the climatologies are always added.",
        ),
    ] = None,
    cv: Annotated[
        str,
        _option("--cv", "SCHEME", _TRAINING, "loyo, decades, split:DATE, rolling:N, rolling:best."),
    ] = "loyo",
    window: Annotated[
        str, _option("--window", "WIDTH", _TRAINING, "month, all, or a moving window's days.")
    ] = "month",
    pooling: Annotated[
        str, _option("--pooling", "KIND", _TRAINING, "local, regional, altitude or cluster.")
    ] = "local",
    distinct_members: Annotated[
        bool, _option("--distinct-members", None, _TRAINING, "Members are different models.")
    ] = False,
    remove_station_error: Annotated[
        bool,
        _option("--remove-station-error", None, _TRAINING, "Pool after removing stations' biases."),
    ] = False,
    observation_delay: Annotated[
        float, _option("--observation-delay", "HOURS", _TRAINING, "How late observations arrive.")
    ] = 0,
    cases: Annotated[
        Path | None, _option("--cases", "FILE", _OUTPUT, "Write a CSV row per case and method.")
    ] = None,
    as_json: Annotated[
        bool, _option("--json", None, _OUTPUT, "Print the scores as JSON, and nothing else.")
    ] = False,
    report: Annotated[
        Path | None, _option("--report", "DIR", _OUTPUT, "Write the verification web page.")
    ] = None,
    *,
    reading: Any,
) -> None:
    """Cross-validate methods on a table of forecasts and a table of observations."""
    from stationcast.cli.terminal.evaluation import print_result, progress_bar, remark
    from stationcast.models import Scheme
    from stationcast.pipeline.evaluate import (
        check_outputs,
        evaluate_tables,
        method_names,
        read_tables,
    )

    scheme = Scheme(
        cv=cv,
        window=window,
        pooling=pooling,
        distinct_members=distinct_members,
        remove_station_error=remove_station_error,
        observation_delay_hours=observation_delay,
    )
    names = method_names(methods)
    check_outputs(cases, report, inputs=[forecasts, observations, stations])
    tables = read_tables(
        forecasts,
        observations,
        variable=variable,
        leads=leads,
        on_note=remark,
        stations_path=stations,
        timezone=timezone,
        options=reading,
        drop_flagged=drop_flagged,
    )
    with progress_bar() as progress:
        result = evaluate_tables(
            tables,
            names,
            scheme=scheme,
            start=start,
            events=events,
            unobserved=unobserved,
            cases=cases,
            progress=progress,
        )
    print_result(result, tables, as_json=as_json, report=report)
