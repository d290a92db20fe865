"""Every score and diagram of one variable, in one small Dataset."""

import json
from collections import Counter
from typing import Any

import numpy as np
import xarray as xr

from stationcast.errors import InputError
from stationcast.events import SEASONS, Event
from stationcast.variables import variable_named
from stationcast.verification.binary import add_events, event_scores, grouped_event_scores
from stationcast.verification.cases import reference_of
from stationcast.verification.continuous import add_continuous, continuous_scores, grouped_scores
from stationcast.verification.groups import ALL_LEADS, ALL_YEAR, lead_labels
from stationcast.verification.significance import (
    PitSample,
    add_dates,
    mean_lead_hours,
    significance,
)
from stationcast.verification.sums import Part, Sums

__all__ = ["ALL_LEADS", "Tally", "all_year", "of_season", "summarise"]

_SEASONAL = "seasonal_"


class Tally:
    """Gathers `common_cases` a part at a time. The parts have the same methods in the same order.

    The rank histogram has a bin more than `members`, by default the first part's commonest size.
    """

    def __init__(self, members: int | None = None) -> None:
        self.sums, self.cases = Sums(), 0
        self._pits, self._members = PitSample(), members
        self._left_out = Counter[str]()
        self._attrs: dict[str, Any] = {}

    @property
    def left_out(self) -> dict[str, int]:
        """How many cases were not scored, by reason."""
        return dict(+self._left_out)

    def leave_out(self, reason: str, count: int) -> None:
        self._left_out[reason] += count

    def add(self, cases: xr.Dataset) -> None:
        self._left_out.update(json.loads(cases.attrs.get("left_out", "{}")))
        if not cases.sizes["case"]:
            return
        self._attrs = self._attrs or dict(cases.attrs)
        self._members = self._members or int(np.bincount(cases["members"].values).argmax())
        part = Part(self.sums, cases)
        add_continuous(part, self._members + 1)
        add_events(part)
        add_dates(part)
        self._pits.add(cases)
        self.cases += cases.sizes["case"]

    def summary(self) -> xr.Dataset:
        """All diagnostics. Along `lead`, ALL_LEADS comes first."""
        sums = self.sums
        seasons = [self._diagrams(slice(number, number + 1)) for number in range(len(SEASONS))]
        seasonal = {
            f"{_SEASONAL}{name}": (
                ("season", *array.dims),
                np.array([own[name].values for own in seasons], np.float32),
            )
            for name, array in seasons[0].items()
            if name != "score"
        }
        parts = [self._diagrams(ALL_YEAR), grouped_scores(sums), grouped_event_scores(sums)]
        labels = {dim: sums.labels(dim) for dim in ("method", "event", "station", "season")}
        hours, dates = mean_lead_hours(sums), sums.labels("valid_date").astype("datetime64[D]")
        summary = xr.merge(parts, join="exact", compat="override").assign(seasonal)
        return (
            summary.assign_coords(labels)
            .assign_coords(
                lead=lead_labels(sums.labels("lead")),
                lead_hours=("lead", lead_labels(hours.round())),
                name=("station", labels["station"]),
                event_label=(
                    "event",
                    np.array([Event.parse(n).label for n in labels["event"]], object),
                ),
            )
            .assign_attrs(
                {"simulated": 0, **self._attrs},
                left_out=json.dumps(self.left_out),
                reference=reference_of(labels["method"]),
                units=variable_named(self._attrs["variable"]).units,
                cases=self.cases,
                leads_a_date=float((sums["cases by date"] > 0).sum(axis=0).mean()),
                first_date=str(dates[0]),
                last_date=str(dates[-1]),
            )
        )

    def _diagrams(self, season: slice) -> xr.Dataset:
        parts = [
            continuous_scores(self.sums, season),
            event_scores(self.sums, season),
            significance(self.sums, self._pits, season),
        ]
        return xr.merge(parts, join="exact", compat="override")


def summarise(cases: xr.Dataset) -> xr.Dataset:
    """The summary of `common_cases` that fit in memory."""
    if not cases.sizes["case"] or np.isnan(cases["crps"].values).any():
        raise InputError("Scores need at least one case, and only cases common to all methods.")
    tally = Tally()
    tally.add(cases)
    return tally.summary()


def all_year(summary: xr.Dataset) -> xr.Dataset:
    """The summary without each season's diagrams."""
    seasonal = [name for name in summary.data_vars if str(name).startswith(_SEASONAL)]
    return summary.drop_vars([*seasonal, "station_statistic"], errors="ignore")


def of_season(summary: xr.Dataset, season: str) -> xr.Dataset:
    """A summary of the same shape for one season.

    Event scores and counts by station, and the action thresholds, stay those of the whole year.
    """
    if season not in SEASONS:
        raise InputError(f"Unknown season {season!r}. Use one of: {', '.join(SEASONS)}.")
    own = summary.sel(season=season, drop=True)
    arrays = {
        str(name).removeprefix(_SEASONAL): array
        for name, array in own.items()
        if str(name).startswith(_SEASONAL)
    }
    if not arrays:
        raise InputError("These scores have no diagrams by season. Run `stationcast verify`.")
    by_station = arrays["score_by_station"].rename(station_statistic="statistic")
    arrays["score_by_station"] = by_station.reindex(statistic=summary["statistic"].values)
    arrays["score"] = own["score_by_season"]
    cases = int(arrays["score"].sel(statistic="cases", lead=ALL_LEADS)[0])
    return all_year(summary).assign(arrays).assign_attrs(season=season, cases=cases)
