"""Finding the true reason for each fallback, and the command that mends it."""

from collections.abc import Iterator
from datetime import date, timedelta

import numpy as np
import pandas as pd
import xarray as xr

from stationcast.models import Basis
from stationcast.pipeline.evidence import Evidence, Holdings, first_day_of
from stationcast.products.build import WEEKS
from stationcast.products.headline import headline
from stationcast.products.reasons import Reason
from stationcast.variables import WEEK_SUFFIX
from stationcast.workspace import Workspace

FETCH = "stationcast fetch --budget 2"
IMPORT_RUNS = "stationcast import forecasts FILE"
IMPORT = "stationcast import observations FILE"

# Beyond the usual delay. By then `auto` has lost most of what recent errors give it.
_RECORD_ENDED = timedelta(days=7)
_FIRST_GEFS_RUN = pd.Timestamp("2000-01-01")
_BARE = (Basis.QUICK_START, Basis.CLIMATOLOGY, Basis.UNCALIBRATED, Basis.NO_FORECAST)


def shortfalls(
    workspace: Workspace,
    variable: str,
    day: date,
    held: Holdings,
    used: Evidence,
    other_years: Evidence,
) -> list[Reason]:
    """What the archives alone tell, so that it can be said before anything is downloaded."""
    of, observe = (variable,), _observing_command(workspace)
    if held.record is None:
        return [Reason("no_observations", of, command=observe)]
    first, last = held.record
    more_runs = observe if last < _FIRST_GEFS_RUN else _more_runs_command(variable, held)
    if other_years.worth > used.worth:
        more_runs = "stationcast train"
    known = pd.Timestamp(day) - timedelta(hours=workspace.settings.observations.delay_hours)
    due = known - timedelta(days=first_day_of(variable) + 1)
    earlier = held.starts[held.starts <= np.datetime64(due)]
    reasons = []
    if held.misses_by_hours:
        reasons.append(Reason("other_hours", of, command=IMPORT))
    elif not used.runs and len(earlier):
        ends = {"first_run": earlier[0], "last_run": earlier[-1], "first": first, "last": last}
        dates = {name: str(pd.Timestamp(time).date()) for name, time in ends.items()}
        reasons.append(Reason("no_overlap", of, dates, more_runs))
    elif not used.runs:
        reasons.append(Reason("no_past_runs", of, command=more_runs))
    elif not used.is_enough:
        reasons.append(Reason("few_runs", of, vars(used), more_runs))
    if last < known - _RECORD_ENDED:
        reasons.append(Reason("record_ended", of, {"last": str(last.date())}, observe))
    if unobserved := tuple(s for s in workspace.stations.index if s not in held.observed):
        reasons.append(Reason("unobserved", of, command=IMPORT, stations=unobserved))
    return reasons


def local_shortfalls(
    product: xr.Dataset, variable: str, held: Holdings, used: Evidence
) -> Iterator[Reason]:
    """Why some stations or days of the headline fell back, where the whole did not."""
    of, stations, periods = (variable,), product["station"].values, product["period"].values
    basis = headline(product, "basis").sel(variable=variable).transpose("station", "period").values
    has_run = product["members"].sel(variable=variable).transpose("station", "period").values > 0
    more_runs = _more_runs_command(variable, held)
    if (absent := ~has_run.any(axis=1)).any():
        command = f"stationcast fetch --from {product.run_date} --to {product.run_date}"
        command = command if more_runs == FETCH else more_runs
        yield Reason("no_station_forecasts", of, {}, command, tuple(stations[absent]))
    judged = has_run & np.isin(stations, list(held.observed))[:, None]
    fell_back = judged & (basis != Basis.CALIBRATED)
    if not (used.runs and fell_back.any()):
        return
    # The last days at which no station has a model are a matter of the runs, not of the records.
    is_bare = np.isin(basis, _BARE)
    is_far = np.logical_and.accumulate((is_bare | ~judged).all(axis=0)[::-1])[::-1]
    if (beyond := is_far & judged.any(axis=0)).any():
        day = int(periods[beyond][0]) * (7 if variable.endswith(WEEK_SUFFIX) else 1)
        yield Reason("long_leads", of, {"day": day}, more_runs)
    if used.is_enough and (short := fell_back[:, ~is_far].any(axis=1)).any():
        command = more_runs if short.all() else IMPORT
        yield Reason("short_record", of, {}, command, tuple(stations[short]))


def why_no_weeks(
    workspace: Workspace, day: date, imported_to_day: int | None, *, put_off: bool
) -> Iterator[Reason]:
    """`imported_to_day` is where the run ends, if it came from a table and so will not grow."""
    settings = workspace.settings
    if not {"tmin", "tmax"} & set(settings.variables):
        return
    if settings.days < 7 * WEEKS[0]:
        yield Reason("weeks_not_fetched", args={"days": settings.days})
    elif imported_to_day is not None and imported_to_day < 7 * WEEKS[0]:
        yield Reason("weeks_short_run", args={"day": imported_to_day})
    elif put_off:
        yield Reason("weeks_first_day", command=f"stationcast forecast --date {day}")


def _more_runs_command(variable: str, held: Holdings) -> str:
    """GEFS cannot add to another model's runs, and has no temperature but the extremes."""
    return IMPORT_RUNS if held.is_imported or variable == "temperature" else FETCH


def _observing_command(workspace: Workspace) -> str:
    """A source that is set has been asked by `run` already, so the fault lies with it."""
    return "stationcast doctor" if workspace.settings.observations.sources else IMPORT
