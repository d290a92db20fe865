"""When each row's run started, and how far ahead it looks."""

import re
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from stationcast.days import DAY_HOURS, HOUR, window_end
from stationcast.sources.tables.headers import parse_header
from stationcast.sources.tables.numbers import NumberReader
from stationcast.sources.tables.observation_times import Reading
from stationcast.sources.tables.publishers import OPEN_METEO
from stationcast.sources.tables.table import Column, Table, listing
from stationcast.sources.tables.times import Instants, Times, date_order, read_times
from stationcast.units import parse_unit

MAX_LEAD_HOURS = 366 * 24
# A bare date may be the local day, which ends up to a day and a half after 00 UTC.
_DATE_SLACK_HOURS = 36
# Few ensembles reach further in days, and every one does in hours.
_LONGEST_IN_DAYS = 62
_DURATION = r"-?\d+(?:\.\d+)? ?(?:d|days?|h|hrs?|hours?)\b.*|\d+:\d\d(?::\d\d)?|P(?:\d+D)?(?:T.+)?"


def starts_and_leads(
    table: Table, ids: pd.Categorical, reading: Reading
) -> tuple[Instants, NDArray[np.int64]]:
    start, lead, valid = _columns(table, reading)
    order = date_order(table, filter(None, (start, valid)), reading.options.date_order)
    starts, valids = (read_times(table, c, order) if c else None for c in (start, valid))
    # Two of the start, the lead and the end are known, so what is used below is never None.
    began: Any = starts.instants() if starts else None
    ends: Any = valids.instants() if valids else None
    slack = _DATE_SLACK_HOURS if valids and not valids.has_clock else 0
    if valid and valids and not lead and _are_local_days(table, valid, valids, reading):
        day_ends = reading.details(ids.categories).day_end.to_numpy(np.int64)
        ends, slack = window_end(valids.dates(), day_ends[ids.codes]), 0
    elapsed: Any = (ends - began) / HOUR if began is not None and ends is not None else None
    hours = _lead_hours(table, lead, reading, elapsed, slack) if lead else elapsed
    wrong = ~((hours >= 0) & (hours <= MAX_LEAD_HOURS) & (hours == np.round(hours)))
    if wrong.any():
        problem = f"the lead is not a whole number of hours from 0 to {MAX_LEAD_HOURS}. Correct it."
        raise table.error_at(int(np.argmax(wrong)), problem)
    if elapsed is not None and not (fits := _agree(hours, elapsed, slack)).all():
        problem = "valid_time is not init_time plus lead_hours. Correct one of the three."
        raise table.error_at(int(np.argmin(fits)), problem)
    leads = hours.astype(np.int64)
    named = {"starts": start, "leads": lead, "valid times": valid}
    table.account["Times"] = ", ".join(f"{k} in {c.header.text}" for k, c in named.items() if c)
    return (ends - leads * HOUR if began is None else began), leads


def _columns(table: Table, reading: Reading) -> tuple[Column | None, Column | None, Column | None]:
    start, lead, valid = (table.find(role) for role in ("init_time", "lead_hours", "valid_time"))
    if reading.options.init_time and start is None:
        given = pa.array([reading.options.init_time])
        start = Column(parse_header("--init-time"), given, np.zeros(len(table), np.int32))
    if plain := table.find("time", "date"):
        heading = listing([plain.header.text])
        if start is None and valid is None and lead:
            raise table.file.error(
                f"column {heading} may be the start or the valid time. "
                f"Use --column {heading}=init_time or --column {heading}=valid_time."
            )
        if start is None and valid is None:
            found = listing((column.header.text for column in table.columns), 4)
            raise table.file.error(
                f"the table ({found}) has no start time. Add a column init_time, or give the "
                "run's with --init-time TIME. Forecasts need two of init_time, lead_hours and "
                "valid_time."
            )
        start, valid = (start, valid or plain) if start else (plain, valid)
    if sum(column is not None for column in (start, lead, valid)) < 2:
        raise table.lacks(
            "start and lead",
            "Forecasts need two of init_time, lead_hours and valid_time; name them with "
            "--column HEADING=ROLE.",
        )
    return start, lead, valid


def _are_local_days(table: Table, column: Column, valids: Times, reading: Reading) -> bool:
    """With no lead beside it, a date may be the day that is forecast, or the day after."""
    is_date = column.header.role == "date" or column.header.key.endswith("date")
    if not (is_date and valids.at_midnight) or valids.has_zone:
        return False
    if reading.options.times or table.layout is OPEN_METEO:
        return reading.options.times != "utc"
    raise table.error_at(
        0,
        f"{column.text_at(0)!r} may be the local day that is forecast, or the valid time 00 UTC. "
        "Use --times dates for the first, or --times utc for the second.",
    )


def _agree(hours: np.ndarray, elapsed: np.ndarray, slack: int) -> NDArray[np.bool_]:
    return np.asarray((hours >= elapsed) & (hours <= elapsed + slack))


def _lead_hours(
    table: Table, column: Column, reading: Reading, elapsed: np.ndarray | None, slack: int
) -> NDArray[np.float64]:
    if column.matching(_DURATION).all():
        spans = pd.to_timedelta(column.texts.to_pylist(), errors="coerce")
        table.refuse(column, np.asarray(spans.isna()), "is no span of time. Write it in hours.")
        return np.asarray(spans.to_numpy() / HOUR)[column.codes]
    stated = column.header.unit
    if column.matching(r"f\d+").all():
        texts = pa.array([re.sub("^.", "", text) for text in column.texts.to_pylist()])
        column, stated = Column(column.header, texts, column.codes), "hours"
    numbers = NumberReader.for_columns(table, [column], reading.options).distinct(column)
    if spelled := stated or reading.options.lead_units:
        unit = parse_unit(spelled)
        if unit is None or unit.kind != "duration":
            raise table.file.error(f"the lead is in {spelled!r}. Give it in hours or days.")
        return np.asarray(np.round(unit.convert(numbers), 2)[column.codes])
    hours = np.round(numbers, 2)[column.codes]
    if elapsed is not None:
        in_days = _agree(hours * DAY_HOURS, elapsed, slack).all()
        fits = _agree(hours, elapsed, slack).all() and not _may_be_days(numbers)
        return hours * DAY_HOURS if in_days and not fits else hours
    if _may_be_days(numbers):
        heading = listing([column.header.text])
        raise table.file.error(
            f"the leads in column {heading} ({listing(f'{n:g}' for n in np.unique(numbers))}) "
            "would be taken as hours, but may be days. Use --lead-units days or --lead-units "
            "hours, or head the column `lead (days)`."
        )
    return hours


def _may_be_days(numbers: np.ndarray) -> bool:
    """Models are written out every 3 or 6 hours, and days end 24 hours apart."""
    leads = np.unique(numbers[numbers > 0])
    if not len(leads) or leads[-1] > _LONGEST_IN_DAYS:
        return False
    daily = len(leads) > 1 and not (np.diff(leads) % DAY_HOURS).any()
    return not (daily or (leads[-1] >= 12 and not (leads % 3).any()))
