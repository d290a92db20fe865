"""Every stored verification, with real-time, backfilled and hindcast scores kept apart."""

from collections.abc import Collection

import xarray as xr

from stationcast.stores.hindcasts import HindcastStore
from stationcast.stores.location import Location
from stationcast.stores.scores import ScoreStore
from stationcast.variables import VARIABLES
from stationcast.verification.cases import HINDCAST


def summaries(
    root: Location, variables: Collection[str] = VARIABLES
) -> dict[str, dict[str, xr.Dataset]]:
    """The summaries by record and variable, of the records that have any."""
    scores, hindcasts = ScoreStore(root), HindcastStore(root)
    found: dict[str, dict[str, xr.Dataset]] = {}
    for record, verified in scores.records().items():
        for variable in (name for name in verified if name in variables):
            if (summary := scores.summary(variable, record)) is not None:
                found.setdefault(record, {})[variable] = summary
    for variable in (name for name in hindcasts.variables() if name in variables):
        if (summary := hindcasts.summary(variable)) is not None:
            found.setdefault(HINDCAST, {})[variable] = summary
    return found
