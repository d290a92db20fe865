"""Models as labelled arrays, and back."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from stationcast.models.methods.auto.climate import Climate
from stationcast.models.methods.auto.family import Family
from stationcast.models.methods.auto.panel import Array, Panel
from stationcast.models.methods.auto.parameters import ClimateModel, Support, from_terms, to_terms
from stationcast.models.methods.auto.training import Trained
from stationcast.models.numerics import Integers

_BY_PERIOD = {
    "coefficient": (("term", "lead_hours"), "coefficients and statistics of the regressions"),
    "climate": (("climate_term", "time_of_day"), "annual cycle and trend of the observations"),
    "climate_doubt": (("time_of_day", "pentad"), "relative variance of the fitted annual cycle"),
    "climate_knots": (("time_of_day", "month", "knot"), "anomalies at evenly spaced scores"),
    "climate_logistic": (("time_of_day", "month", "moment"), "location and log scale of rain"),
    "season_cases": (("pentad",), "training dates within 45 days of the year"),
}


def to_dataset(models: Sequence[Trained], panel: Panel) -> xr.Dataset:
    """One model for each period."""
    stations, first = len(panel.mean), models[0]
    clocks = first.climate.clocks

    def stacked(model: dict[str, Array], size: int) -> Array:
        return np.stack([np.broadcast_to(x[..., 0], (stations, size)) for x in model.values()], 1)

    values = {
        "coefficient": [stacked(_terms(each), len(panel.leads)) for each in models],
        "climate": [stacked(to_terms(each.climate.model), len(clocks)) for each in models],
        "climate_doubt": [each.climate.doubt for each in models],
        "climate_knots": [each.climate.knots for each in models],
        "climate_logistic": [each.climate.logistic for each in models],
        "season_cases": [each.season_cases for each in models],
    }
    arrays = {
        name: (
            ("period", "station", *dims),
            np.array(values[name], np.float32),
            {"long_name": text},
        )
        for name, (dims, text) in _BY_PERIOD.items()
    }
    return xr.Dataset(
        {**arrays, "tracked_lead_hours": ("station", panel.leads[panel.first_lead])},
        coords={
            "term": np.array(list(_terms(first)), dtype=object),
            "climate_term": np.array(list(to_terms(first.climate.model)), dtype=object),
            "lead_hours": panel.leads,
            "time_of_day": ("time_of_day", clocks, {"long_name": "seconds since 00 UTC"}),
        },
    )


def _terms(trained: Trained) -> dict[str, Array]:
    return to_terms(trained.model) | to_terms(trained.support)


class StoredModels:
    """Of some stations. Only the periods in use are read."""

    def __init__(
        self, parameters: xr.Dataset, family: Family[Any], stations: Integers, periods: Integers
    ) -> None:
        self._indexes, self._family, self._periods = parameters.indexes, family, periods
        self._values = {
            name: parameters.variables[name].isel(period=periods).to_numpy()[:, stations]
            for name in _BY_PERIOD
            if name in parameters.variables
        }
        tracked = parameters["tracked_lead_hours"].to_numpy()[stations]
        self.first_lead = self._indexes["lead_hours"].get_indexer(tracked)

    def of_period(self, period: int) -> Trained:
        place = np.searchsorted(self._periods, period)
        values = {name: array[place] for name, array in self._values.items()}

        def named(name: str, dim: str) -> dict[str, Array]:
            return {term: values[name][:, i, :, None] for i, term in enumerate(self._indexes[dim])}

        clocks, terms = self._indexes["time_of_day"].to_numpy(), named("coefficient", "term")
        cycle = from_terms(ClimateModel, named("climate", "climate_term"))
        climate = Climate.plain(self._family.climate_prior, clocks, cycle, values["climate_doubt"])
        # Model version 1 has no shape of its own.
        if "climate_knots" in values:
            climate = replace(
                climate, knots=values["climate_knots"], logistic=values["climate_logistic"]
            )
        model = from_terms(self._family.parameters, terms)
        return Trained(model, from_terms(Support, terms), climate, values["season_cases"])
