"""What the pages show of a verification."""

import json
from collections.abc import Mapping
from typing import Any

import pandas as pd
import xarray as xr

from stationcast.products.advice import FEW_OCCURRENCES, LUCK, track_record
from stationcast.site.forecasts import SEASON_NAMES, describe_event, describe_variable
from stationcast.site.packing import pack
from stationcast.verification.cases import describe_left_out
from stationcast.verification.labels import LABELS

_FACTS = ("lead_unit", "headline", "first_date", "last_date")
_NOT_SHOWN = ["pair_p_value", "other"]


def score_document(
    summary: xr.Dataset, history: xr.Dataset | None = None, rolling: pd.DataFrame | None = None
) -> dict[str, Any]:
    recent = [] if rolling is None else rolling.query("score == 'crps' and lead == 'all'")
    return {
        **{name: str(summary.attrs[name]) for name in _FACTS},
        "variable": describe_variable(summary.attrs["variable"]),
        "cases": int(summary.attrs["cases"]),
        "left_out": describe_left_out(summary),
        "choices": json.loads(summary.attrs.get("choices") or "{}"),
        "scheme": str(summary.attrs.get("scheme", "")),
        "events": [describe_event(name) for name in summary["event"].values],
        "station_names": [str(name) for name in summary["name"].values],
        "titles": LABELS | SEASON_NAMES,
        "few_occurrences": FEW_OCCURRENCES,
        "scores": pack(summary.drop_vars(_NOT_SHOWN)),
        "history": None if history is None else pack(history),
        "rolling": json.loads(pd.DataFrame(recent).to_json(orient="records")),
    }


def record_document(
    summaries: Mapping[str, xr.Dataset], methods: Mapping[str, str]
) -> dict[str, Any]:
    """The value that the advice of each variable's headline method has had."""
    return {
        variable: {
            "first_date": record.attrs["first_date"],
            "last_date": record.attrs["last_date"],
            "luck": LUCK,
            "scores": pack(record),
        }
        for variable, method in methods.items()
        if (record := track_record(summaries.get(variable), method)) is not None
    }
