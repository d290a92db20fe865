"""The coastline that the pages draw round the stations and the map."""

from typing import Any

import numpy as np

from stationcast.errors import InputError
from stationcast.pipeline.reporting import log
from stationcast.settings.archive import Box
from stationcast.sources.terrain import coastlines
from stationcast.workspace import Workspace

_LEAST_MARGIN_DEGREES = 0.3


def coastline_of(workspace: Workspace) -> dict[str, Any]:
    """`lines` of [longitude, latitude], and their `credit`."""
    if (box := _box(workspace)) is None:
        return {"lines": [], "credit": ""}
    if name := workspace.settings.grid.coastline:
        try:
            return {"lines": coastlines.outlines(box, workspace.folder / name), "credit": ""}
        except InputError as error:
            log.warning("The pages have the built-in coastline: %s", error)
    return {"lines": coastlines.outlines(box, None), "credit": coastlines.CREDIT}


def _box(workspace: Workspace) -> Box | None:
    """Round the stations and the map, with room for a picture of another shape."""
    places = workspace.stations[["latitude", "longitude"]].dropna().to_numpy()
    if box := workspace.settings.grid.box:
        places = np.vstack([places, np.reshape(box, (2, 2))])
    if not len(places):
        return None
    north = places[:, 0]
    east = min(
        (places[:, 1] + 180) % 360 - 180, places[:, 1] % 360, key=lambda x: np.ptp(x).round()
    )
    margin = max(_LEAST_MARGIN_DEGREES, np.ptp(north) / 2, np.ptp(east) / 2)
    sideways = min(margin / max(np.cos(np.radians(north.mean())), 0.1), 180 - np.ptp(east) / 2)
    return north.min() - margin, east.min() - sideways, north.max() + margin, east.max() + sideways
