"""What `evaluate` checks and reads before it cross-validates. It needs no workspace."""

from collections.abc import Callable, Sequence
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Any

from stationcast.errors import InputError
from stationcast.evaluation import Evaluation, evaluate
from stationcast.models import (
    Deficit,
    method_named,
    weekly_forecasts,
    weekly_observations,
)
from stationcast.products.case_file import case_file
from stationcast.sources.tables import MatchedTables, read_matched
from stationcast.variables import WEEK_SUFFIX, variable_named


def method_names(options: Sequence[str] | None) -> list[str]:
    given = (name.strip().lower() for option in options or () for name in option.split(","))
    names = list(filter(None, given)) or ["auto"]
    for name in names:
        method_named(name)
    return names


def check_outputs(
    cases: Path | None, report: Path | None, *, inputs: Sequence[Path | None]
) -> None:
    """Refuse before the work what would fail, or destroy an input, after it."""
    if cases and cases.exists():
        if not cases.is_file():
            raise InputError(f"--cases {cases} is not a file. Name one, such as cases.csv.")
        if any(path and path.exists() and cases.samefile(path) for path in inputs):
            raise InputError(f"--cases {cases} would overwrite an input. Name another file.")
    for flag, folder in (("--cases", cases and cases.parent), ("--report", report)):
        if folder and any(path.is_file() for path in (folder, *folder.parents)):
            raise InputError(f"{flag}: {folder} cannot be a folder, as a file is in its place.")


def read_tables(
    forecasts: Path,
    observations: Path,
    *,
    variable: str | None,
    leads: Sequence[int] | None,
    on_note: Callable[[str], None],
    **reading: Any,
) -> MatchedTables:
    """The two tables as the target `variable`, at the chosen leads."""
    target = None if variable is None else variable_named(variable.strip().lower()).name
    daily = target and target.removesuffix(WEEK_SUFFIX)
    tables = read_matched(forecasts, observations, variable=daily, **reading)
    for note in tables.notes:
        on_note(note)
    if target != daily:
        tables = replace(
            tables,
            variable=str(target),
            forecasts=weekly_forecasts(tables.forecasts),
            observations=weekly_observations(tables.observations),
        )
        if tables.forecasts.isnull().all():
            raise InputError(
                f"{forecasts} has no whole week 3 or 4. For {target}, give {daily} for each of "
                "the days 15-21 or 22-28."
            )
    if not leads:
        return tables
    present = tables.forecasts["lead_hours"].values.tolist()
    if absent := sorted(set(leads) - set(present)):
        raise InputError(
            f"{forecasts} has no {tables.variable} at a lead of {absent[0]} hours. "
            f"Use --lead with: {', '.join(map(str, present))}."
        )
    return replace(tables, forecasts=tables.forecasts.sel(lead_hours=sorted(set(leads))))


def evaluate_tables(
    tables: MatchedTables, methods: Sequence[str], *, cases: Path | None, **options: Any
) -> Evaluation:
    deficit = None
    if tables.deficit_forecasts is not None:
        deficit = Deficit(tables.deficit_forecasts, tables.deficit_observations)
    with case_file(cases) if cases else nullcontext() as write_cases:
        return evaluate(
            tables.forecasts,
            tables.observations,
            methods=methods,
            deficit=deficit,
            companions=tables.companions,
            on_cases=write_cases,
            keep_cases=False,
            **options,
        )
