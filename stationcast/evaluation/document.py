"""An evaluation as plain dictionaries, ready for JSON."""

import json
import math
from dataclasses import asdict
from typing import Any

import xarray as xr

from stationcast.evaluation.scorer import Evaluation
from stationcast.verification.summary import ALL_LEADS, all_year

_COUNTS = ("cases", "occurrences")


def as_document(evaluation: Evaluation) -> dict[str, Any]:
    """Counts and scores per method: overall, and by lead, season and station. Undefined is None."""
    summary = all_year(evaluation.summary)
    return {
        **{name: summary.attrs[name] for name in ("variable", "units", "cases")},
        **{name: summary.attrs[name] for name in ("first_date", "last_date")},
        "left_out": json.loads(summary.attrs["left_out"]),
        "scheme": asdict(evaluation.scheme),
        "reference": summary.attrs["reference"],
        **{
            name: summary.attrs[name]
            for name in ("record", "unobserved")
            if summary.attrs.get(name)
        },
        "methods": {
            method: _method(summary.sel({"method": method}), evaluation.basis[method])
            for method in summary["method"].values
        },
    }


def _method(own: xr.Dataset, basis: dict[str, int]) -> dict[str, Any]:
    overall = own.sel(lead=ALL_LEADS)
    leads = zip(own["lead_hours"].values[1:], own["lead"].values[1:], strict=True)
    events = overall["event_score_by_station"]
    return {
        **_at_lead(overall),
        "basis": basis,
        "by_lead": {str(hours): _at_lead(own.sel(lead=lead)) for hours, lead in leads},
        **{f"by_{dim}": _rows(overall[f"score_by_{dim}"]) for dim in ("season", "station")},
        "events_by_station": {
            str(name): _rows(events.sel(event=name)) for name in own["event"].values
        },
    }


def _at_lead(own: xr.Dataset) -> dict[str, Any]:
    others = _named(own["other"].values, own["pair_p_value"].values)
    return {
        **_named(own["statistic"].values, own["score"].values),
        "crps_interval": [_number(bound) for bound in own["crps_interval"].values],
        "p_value": {name: p for name, p in others.items() if name != own["method"].item()},
        "pit_p_value": _number(own["pit_p_value"].item()),
        "pit_histogram": own["pit_histogram"].values.tolist(),
        "rank_histogram": own["rank_histogram"].values.tolist(),
        "events": _rows(own["event_score"]),
    }


def _rows(table: xr.DataArray) -> dict[str, Any]:
    """From an array along (statistic, label), the statistics of each label that has cases."""
    statistics, labels = (table[dim].values for dim in table.dims)
    rows = zip(labels, (_named(statistics, row) for row in table.values.T), strict=True)
    return {str(label): row for label, row in rows if row["cases"]}


def _named(names: Any, values: Any) -> dict[str, Any]:
    pairs = zip(map(str, names), values, strict=True)
    return {name: int(value) if name in _COUNTS else _number(value) for name, value in pairs}


def _number(value: float) -> float | None:
    return float(f"{value:.6g}") if math.isfinite(value) else None
