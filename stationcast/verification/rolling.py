"""Published cases over the periods that end at a date, and their history by valid date."""

from collections.abc import Sequence
from datetime import date

import numpy as np
import pandas as pd
import xarray as xr

from stationcast.verification.cases import (
    REFERENCES,
    common_cases,
    describe_left_out,
    event_is_common,
    select_cases,
)
from stationcast.verification.continuous import is_covered, of_method
from stationcast.verification.groups import Cells, Grouping, ratio, with_all_leads

TABLE_COLUMNS = (
    *("date", "window_days", "variable", "method", "lead", "event", "score"),
    *("cases", "value", *REFERENCES),
)


def in_window(cases: xr.Dataset, end: date, days: int) -> xr.Dataset:
    """The cases valid on the `days` local dates up to and including `end`."""
    dates, last = cases["valid_date"].values, np.datetime64(end)
    return select_cases(cases, (dates <= last) & (dates > last - days))


def comparable(cases: xr.Dataset, current: Sequence[str]) -> xr.Dataset:
    """The common cases of the methods now published, of which the first is the headline.

    Other than the headline, a calibrator joins once it has forecast half of the headline's
    cases. Otherwise adding one would cut a year's scores down to its first day.
    """
    scored = ~np.isnan(cases["crps"].values)
    counts = dict(zip(cases["method"].values, scored.sum(axis=1), strict=True))
    tried = [method for method in current if counts.get(method)]
    methods = [m for m in tried if m in REFERENCES or 2 * counts[m] >= counts[tried[0]]] or current
    if list(methods) != list(counts):
        cases = cases.sel({"method": list(methods)})
    return common_cases(cases).assign_attrs(headline=methods[0])


def score_table(cases: xr.Dataset, end: date, days: int) -> pd.DataFrame:
    """The CRPS and Brier scores of common cases by lead, beside those of the references."""
    methods, events = list(cases["method"].values), ["", *cases["event"].values]
    leads = Grouping.of(cases, "lead")
    cells, known, outcome = Cells(leads), event_is_common(cases), cases["outcome"].values
    counts = with_all_leads(np.stack([cells.sum(), *map(cells.sum, known)]), axis=1)
    sums = [
        [cells.sum(crps), *map(cells.sum, np.where(known, (probability - outcome) ** 2, 0))]
        for crps, probability in zip(cases["crps"].values, cases["probability"].values, strict=True)
    ]
    value = ratio(with_all_leads(np.array(sums), axis=2), counts)
    labels = np.array(["all", *map(str, leads.labels)])
    method, event, lead = np.nonzero(np.broadcast_to(counts, value.shape))
    columns = (
        *(str(end), days, cases.attrs["variable"], np.array(methods)[method], labels[lead]),
        *(np.array(events)[event], np.where(event == 0, "crps", "brier")),
        *(counts[event, lead].astype(int), value[method, event, lead]),
        *(of_method(value, methods, name)[event, lead] for name in REFERENCES),
    )
    return pd.DataFrame(dict(zip(TABLE_COLUMNS, columns, strict=True)))


def daily_scores(cases: xr.Dataset, end: date, days: int) -> xr.Dataset:
    """Means by method and valid date, over the cases common to the methods scored that date."""
    labels = np.arange(np.datetime64(end) - days + 1, np.datetime64(end) + 1)
    index = (cases["valid_date"].values - labels[0]) // np.timedelta64(1, "D")
    cells = Cells(Grouping(labels, index))
    scored = ~np.isnan(cases["crps"].values)
    present = np.stack([cells.sum(row) > 0 for row in scored])
    scored &= (scored == present[:, index]).all(axis=0)
    count = np.stack([cells.sum(row) for row in scored])
    values = {"crps": cases["crps"].values, "coverage": is_covered(cases["pit"].values)}
    means = {
        name: ratio(np.stack([cells.sum(row) for row in np.where(scored, rows, 0)]), count)
        for name, rows in values.items()
    }
    return xr.Dataset(
        {name: (("method", "date"), rows) for name, rows in {"cases": count, **means}.items()},
        coords={"method": cases["method"], "date": labels.astype("datetime64[ns]")},
    ).assign(cases=lambda history: history["cases"].astype(np.int64))


def extend_history(history: xr.Dataset | None, recent: xr.Dataset) -> xr.Dataset:
    """The history with the dates of `recent` replaced, and without dates that have no case."""
    if history is not None:
        earlier = history.drop_sel(date=recent["date"], errors="ignore")
        recent = xr.concat([earlier, recent], "date", join="outer", fill_value={"cases": 0})
    return recent.isel(date=recent["cases"].any("method").values).sortby("date")


def headline_table(table: pd.DataFrame) -> pd.DataFrame:
    """All leads together: each calibrator's CRPS, and the headline method's Brier scores."""
    table = table[table["lead"] == "all"]
    first = table["method"] == table.groupby(["variable", "window_days"])["method"].transform(
        "first"
    )
    shown = first | ((table["score"] == "crps") & ~table["method"].isin(REFERENCES))
    return table[shown].drop(columns="lead").reset_index(drop=True)


def explain(common: xr.Dataset, current: Sequence[str]) -> list[str]:
    """Sentences on the cases and methods that `comparable` left out."""
    variable, notes = common.attrs["variable"], []
    if left_out := describe_left_out(common):
        notes.append(f"{variable}: {left_out}")
    if absent := [method for method in current if method not in common.indexes["method"]]:
        notes.append(f"{variable}: too few cases yet to compare {', '.join(absent)}.")
    return notes
