"""Places that training did not know, and stations that a request leaves out."""

import numpy as np
import xarray as xr

from stationcast.models.inputs import station_values
from stationcast.models.numerics import Integers
from stationcast.models.spatial.kriging import nearest
from stationcast.models.spatial.network import VERIFIED, Network
from stationcast.models.spatial.places import STANDARD_LAPSE, SURROUNDINGS, Places

_DESCRIPTION = ("latitude", "longitude", "elevation", *SURROUNDINGS)


def with_strangers(parameters: xr.Dataset, forecasts: xr.DataArray) -> xr.Dataset:
    """The parameters, with every new place that has a position as a station without a record."""
    known = parameters.indexes["station"]
    is_new = (known.get_indexer(forecasts.indexes["station"]) < 0) & Places.of(
        forecasts
    ).has_position
    stations = Places.of(parameters)
    if not is_new.any() or not stations.has_position.any():
        return parameters
    new = forecasts.isel(station=is_new)
    # The nearest station's parameters only fill the rows: the spatial model replaces their result.
    like = nearest(Places.of(new).completed(stations), stations.completed(stations), 1)[:, 0]
    extended = parameters.isel(station=np.append(np.arange(len(known)), like))
    described = {
        name: ("station", np.append(station_values(parameters, name), station_values(new, name)))
        for name in _DESCRIPTION
    }
    ids = np.append(known.to_numpy(object), new["station"].to_numpy().astype(object))
    is_known = xr.Variable("station", np.arange(len(ids)) < len(known))
    records = [name for name in ("record", VERIFIED) if name in extended]
    return extended.assign(
        {name: extended[name].variable.where(is_known) for name in records}
    ).assign_coords({"station": ids, **described})


def forecasts_at_stations(network: Network, rows: Integers, given: xr.DataArray) -> xr.DataArray:
    """The raw forecasts of some of the network's stations.

    One that is not `given` takes the nearest given place's, moved by their usual difference.
    """
    ids = network.parameters.indexes["station"]
    source = given.indexes["station"].get_indexer(ids[rows])
    absent = source < 0
    if not absent.any():
        return given.isel(station=source)
    given_rows = ids.get_indexer(given.indexes["station"])
    places = network.places
    source[absent] = nearest(places.take(rows[absent]), places.take(given_rows), 1)[:, 0]
    standing_in = given.isel(station=source)
    if network.variable.is_temperature:
        usual = network.raw_levels - STANDARD_LAPSE * places.model_height
        difference = (usual[rows] - usual[given_rows[source]]).astype(given.dtype)
        standing_in = standing_in.copy(
            data=standing_in.to_numpy() + difference[:, None, None, None]
        )
    described = {
        name: ("station", station_values(network.parameters, name)[rows]) for name in _DESCRIPTION
    }
    return standing_in.assign_coords({"station": ids[rows].to_numpy(object), **described})
