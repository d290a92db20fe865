"""Past runs from dynamical.org's archive, and the reason whenever it does not serve."""

from typing import TYPE_CHECKING

import numpy as np

from stationcast.errors import SourceError
from stationcast.pipeline.inputs import forecast_archive
from stationcast.sources.gefs import layout
from stationcast.sources.gefs.cost import Traffic
from stationcast.sources.gefs.fields import DIRECT
from stationcast.sources.gefs.history.address import history_address, place_of, what_is_missing
from stationcast.sources.gefs.planning import RunPlan
from stationcast.workspace import Workspace

if TYPE_CHECKING:
    from stationcast.sources.gefs.history.store import History


def opened_history(workspace: Workspace, *, anew: bool = False) -> "History":
    from stationcast.sources.gefs.history.store import open_history

    gefs = workspace.settings.gefs
    return open_history(place_of(gefs, workspace.folder), gefs.timeout_seconds, anew=anew)


def why_not_history(workspace: Workspace, *, offline: bool = False) -> str:
    """A sentence, if the settings call for the archive and it cannot be opened."""
    if not history_address(workspace.settings.gefs):
        return ""
    reason = what_is_missing()
    if not (reason or offline):
        try:
            opened_history(workspace, anew=True)
        except SourceError as error:
            reason = str(error)
    return reason and fallback_sentence(reason)


def fallback_sentence(reason: str) -> str:
    return (
        "Past runs come from NOAA's GRIB files, which takes far more bytes, because "
        f"dynamical.org's archive cannot be used: {reason}."
    )


def fetch_from_history(workspace: Workspace, plan: RunPlan, traffic: Traffic) -> str:
    """Store what it has of the run, and say why if that is not all.

    Where NOAA may not be asked in its place, an outage is raised.
    """
    from stationcast.sources.gefs.history.reading import read_run

    try:
        history = opened_history(workspace)
        download = read_run(history, plan, traffic)
        if download.arrival.values:
            forecast_archive(workspace).grids.add(download.arrival, plan.patches)
        if download.outage:
            raise SourceError(download.outage)
    except SourceError as error:
        if plan.selection.fall_back:
            return str(error)
        raise SourceError(f"dynamical.org's archive failed: {error}.") from error
    if download.faults:
        return download.faults[0]
    values = download.arrival.values
    lacking = [
        name
        for name, wanted in plan.wanted().items()
        if name in DIRECT and not (name in values and np.isfinite(values[name][wanted]).all())
    ]
    # NOAA itself may not have published the rest of a recent run.
    if not lacking or (plan.day in history.runs and layout.age_of(plan.day) < layout.SETTLED_AFTER):
        return ""
    has_some = values or any(mask.any() for mask in plan.arrived.values())
    return "it lacks part of the run" if has_some else "it lacks the run"
