"""Published cases over the periods that end at a date, and their history by valid date.

The cases come in parts, twice: first only to count each method's, then to be scored.
"""

from collections.abc import Collection, Iterable, Sequence
from datetime import date

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from stationcast.method_names import CLIMATOLOGY, TREND
from stationcast.verification import alarms
from stationcast.verification.binary import common_outcomes
from stationcast.verification.cases import (
    REFERENCES,
    UNKNOWN,
    common_cases,
    describe_left_out,
    select_cases,
)
from stationcast.verification.continuous import of_method
from stationcast.verification.groups import ratio, with_all_leads
from stationcast.verification.significance import add_dates
from stationcast.verification.summary import Tally
from stationcast.verification.sums import Part, Sums

TABLE_COLUMNS = (
    *("date", "window_days", "variable", "method", "lead", "event", "score"),
    *("cases", "value", *REFERENCES, "record"),
)
COUNTED = ("crps", "valid_date")
"""All that the first pass needs of the cases."""

_DATE = ("valid_date",)


def _is_in(dates: NDArray, end: date, days: int) -> NDArray[np.bool_]:
    last = np.datetime64(end)
    return np.asarray((dates <= last) & (dates > last - np.timedelta64(days, "D")))


def in_window(cases: xr.Dataset, end: date, days: int) -> xr.Dataset:
    """The cases valid on the `days` local dates up to and including `end`."""
    return select_cases(cases, _is_in(cases["valid_date"].values, end, days))


class Rolling:
    """One variable's scores in one record. `current` are the methods now published."""

    def __init__(
        self,
        counted: Iterable[xr.Dataset],
        current: Sequence[str],
        end: date,
        windows: Collection[int],
    ) -> None:
        self._end, self._windows = end, sorted(windows)
        self._span = max(*windows, *alarms.WINDOWS)
        self._scored, self._history, self.recent = Sums(), Sums(), Sums()
        for cases in counted:
            scored = ~np.isnan(cases["crps"].values)
            Part(self._scored, cases).add("scored", scored, ("method",), _DATE)
        self.methods = {n: self._comparable(current, n) for n in {*windows, alarms.WINDOWS[-1]}}
        self._tables = {days: Sums() for days in self._windows}
        self.tally = Tally()

    def add(self, cases: xr.Dataset) -> None:
        cases = in_window(cases, self._end, self._span)
        if not cases.sizes["case"]:
            return
        self._add_history(cases)
        for days, methods in self.methods.items():
            own = in_window(cases, self._end, days)
            if list(own["method"].values) != methods:
                own = own.reindex({"method": methods})
            own = common_cases(own).assign_attrs(headline=methods[0])
            if days == self._windows[-1]:
                self.tally.add(own)
            if own.sizes["case"] and days in self._tables:
                _add_table(Part(self._tables[days], own))
            if own.sizes["case"] and days == alarms.WINDOWS[-1]:
                add_dates(Part(self.recent, own))

    def table(self, variable: str, record: str) -> pd.DataFrame:
        """The CRPS and Brier scores by window and lead, beside those of the references."""
        tables = [
            _score_table(sums).assign(date=str(self._end), window_days=days)
            for days, sums in self._tables.items()
            if sums
        ]
        table = pd.concat(tables, ignore_index=True).assign(variable=variable, record=record)
        return table[list(TABLE_COLUMNS)]

    def daily_scores(self) -> xr.Dataset:
        """Means by method and valid date, over the cases common to the methods scored that date."""
        sums = self._history
        dates = pd.date_range(end=self._end, periods=self._span, unit="ns")
        if not sums:
            nothing = (("method", "date"), np.zeros((0, len(dates)), np.int64))
            return xr.Dataset({"cases": nothing}, {"method": np.array([], object), "date": dates})
        means = {name: ratio(sums[name], sums["cases"]) for name in ("crps", "coverage")}
        columns = {"cases": sums["cases"].astype(np.int64), **means}
        return xr.Dataset(
            {name: (("method", "date"), rows) for name, rows in columns.items()},
            {"method": sums.labels("method"), "date": sums.labels("valid_date").astype("M8[ns]")},
        ).reindex(date=dates, fill_value={"cases": 0})

    def notes(self, subject: str, current: Sequence[str]) -> list[str]:
        """Sentences on the cases and methods that the longest window left out."""
        notes = []
        if left_out := describe_left_out(self.tally.left_out):
            notes.append(f"{subject}: {left_out}")
        if absent := [m for m in current if m not in self.methods[self._windows[-1]]]:
            notes.append(f"{subject}: too few cases yet to compare {', '.join(absent)}.")
        return notes

    def _comparable(self, current: Sequence[str], days: int) -> list[str]:
        """The methods to compare in a window, of which the first is the headline.

        Another joins once it has forecast half of the headline's cases. Otherwise adding one
        would cut a year's scores down to its first day. The trend, which an upgrade adds unasked,
        waits until it costs no case at all.
        """
        inside = _is_in(self._scored.labels("valid_date"), self._end, days)
        totals = self._scored["scored"][:, inside].sum(axis=1)
        counts = dict(zip(self._scored.labels("method"), totals, strict=True))
        tried = [method for method in current if counts.get(method)]
        if counts.get(TREND, 0) < counts.get(CLIMATOLOGY, 0):
            tried = tried[:1] + [method for method in tried[1:] if method != TREND]
        return [m for m in tried if 2 * counts[m] >= counts[tried[0]]] or list(current)

    def _add_history(self, cases: xr.Dataset) -> None:
        everyone = self._scored.labels("method")
        columns = Part(self._scored, cases).cell(_DATE)
        present = (self._scored["scored"] > 0)[:, columns]
        scored = cases["crps"].notnull().reindex({"method": everyone}, fill_value=False).values
        kept = ~np.isnan(cases["crps"].values) & (scored == present).all(axis=0)
        part = Part(self._history, cases)
        part.add("cases", kept, ("method",), _DATE)
        for name, field in (("crps", "crps"), ("coverage", "covered")):
            part.add(name, np.where(kept, cases[field].values, 0), ("method",), _DATE)


def _add_table(part: Part) -> None:
    by, outcome = ("lead",), common_outcomes(part.cases)
    known = outcome != UNKNOWN
    errors = np.where(known, (part.cases["probability"].values - outcome) ** 2, 0)
    part.count("cases", by)
    part.add("known", known, ("event",), by)
    part.add("crps", part.cases["crps"].values, ("method",), by)
    part.add("brier", errors, ("method", "event"), by)


def _score_table(sums: Sums) -> pd.DataFrame:
    methods, events = list(sums.labels("method")), np.array(["", *sums.labels("event")])
    counts = with_all_leads(np.vstack([sums["cases"], sums["known"]]), axis=1)
    totals = np.concatenate([sums["crps"][:, None], sums["brier"]], axis=1)
    value = ratio(with_all_leads(totals, axis=2), counts)
    labels = np.array(["all", *map(str, sums.labels("lead"))])
    method, event, lead = np.nonzero(np.broadcast_to(counts, value.shape))
    return pd.DataFrame(
        {
            "method": np.array(methods)[method],
            "lead": labels[lead],
            "event": events[event],
            "score": np.where(event == 0, "crps", "brier"),
            "cases": counts[event, lead].astype(int),
            "value": value[method, event, lead],
            **{name: of_method(value, methods, name)[event, lead] for name in REFERENCES},
        }
    )


def extend_history(history: xr.Dataset | None, recent: xr.Dataset) -> xr.Dataset:
    """The history with the dates of `recent` replaced, and without dates that have no case."""
    if history is not None:
        earlier = history.drop_sel(date=recent["date"], errors="ignore")
        recent = xr.concat([earlier, recent], "date", join="outer", fill_value={"cases": 0})
    return recent.isel(date=recent["cases"].any("method").values).sortby("date")


def headline_table(table: pd.DataFrame) -> pd.DataFrame:
    """All leads together: each calibrator's CRPS, and the headline method's Brier scores."""
    table = table[table["lead"] == "all"]
    first = table["method"] == table.groupby(["record", "variable", "window_days"])[
        "method"
    ].transform("first")
    shown = first | ((table["score"] == "crps") & ~table["method"].isin(REFERENCES))
    return table[shown].drop(columns="lead").reset_index(drop=True)
