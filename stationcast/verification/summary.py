"""Every score and diagram of one variable, in one small Dataset."""

import numpy as np
import xarray as xr

from stationcast.errors import InputError
from stationcast.events import Event
from stationcast.variables import variable_named
from stationcast.verification.binary import event_scores
from stationcast.verification.continuous import continuous_scores
from stationcast.verification.groups import ALL_LEADS
from stationcast.verification.significance import significance

__all__ = ["ALL_LEADS", "summarise"]


def summarise(cases: xr.Dataset) -> xr.Dataset:
    """All diagnostics of `common_cases`. Along `lead`, ALL_LEADS comes first."""
    if not cases.sizes["case"] or np.isnan(cases["crps"].values).any():
        raise InputError("Scores need at least one case, and only cases common to all methods.")
    parts = [continuous_scores(cases), event_scores(cases), significance(cases)]
    summary = xr.merge(parts, join="exact", compat="override")
    labels = np.array([Event.parse(name).label for name in cases["event"].values], dtype=object)
    dates = cases["valid_date"].values
    return summary.assign_coords(
        name=cases.coords.get("name", cases["station"]).variable.to_base_variable(),
        event_label=("event", labels),
    ).assign_attrs(
        {"left_out": "{}", "simulated": 0, **cases.attrs},
        units=variable_named(cases.attrs["variable"]).units,
        cases=cases.sizes["case"],
        first_date=str(dates.min().astype("datetime64[D]")),
        last_date=str(dates.max().astype("datetime64[D]")),
    )
