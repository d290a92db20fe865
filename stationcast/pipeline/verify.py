"""Score the published products against the observations that have arrived."""

from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import date

import pandas as pd
import xarray as xr

from stationcast.pipeline.alerts import send_alert
from stationcast.pipeline.reporting import Progress, log, no_progress
from stationcast.products.scoring import last_verifiable_day, update_cases
from stationcast.stores.locks import locked
from stationcast.stores.scores import ScoreStore
from stationcast.verification import alarms, rolling
from stationcast.verification.alarms import Alarm
from stationcast.verification.summary import summarise
from stationcast.workspace import Workspace


@dataclass
class Verification:
    """`alarms` are those newly raised, and `standing` all that hold."""

    date: date | None
    table: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=rolling.TABLE_COLUMNS))
    alarms: list[Alarm] = field(default_factory=list)
    standing: list[Alarm] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    simulated: bool = False

    @property
    def headline(self) -> pd.DataFrame:
        """All leads together: each calibrator's CRPS, and the first one's Brier scores."""
        return rolling.headline_table(self.table)


def verify_products(
    workspace: Workspace,
    day: date | None = None,
    *,
    progress: Progress = no_progress,
    on_alarm: Callable[[Alarm], None] | None = None,
) -> Verification:
    """Score the windows that end on `day`, by default the last day that can be verified."""
    store = ScoreStore(workspace.root)
    with locked(store.folder):
        result = _verify(workspace, store, day, progress, on_alarm)
    if not result.table.empty:
        log.info("Verified %s to %s.", ", ".join(result.table["variable"].unique()), result.date)
    return result


def _verify(
    workspace: Workspace,
    store: ScoreStore,
    asked: date | None,
    progress: Progress,
    on_alarm: Callable[[Alarm], None] | None,
) -> Verification:
    root, stations = workspace.root, workspace.stations
    day = asked or last_verifiable_day(root, stations)
    if day is None:
        return Verification(None, notes=["No published forecast has an observation yet."])
    windows = sorted(set(workspace.settings.verification.windows))
    span = max(*windows, *alarms.WINDOWS)
    latest, stood = store.latest(), store.alarms()
    result, tables, summaries = Verification(day), [], {}
    with progress("Scoring products") as update:
        scored = update_cases(root, stations, day, span, progress=update, warn=log.warning)
        for variable, cases, current in scored:
            cases = rolling.in_window(cases, day, span)
            recent = rolling.daily_scores(cases, day, span)
            store.save_history(variable, rolling.extend_history(store.history(variable), recent))
            common = {
                days: rolling.comparable(rolling.in_window(cases, day, days), current)
                for days in {*windows, max(alarms.WINDOWS)}
            }
            tables += [rolling.score_table(common[n], day, n) for n in windows]
            if (longest := common[windows[-1]]).sizes["case"]:
                summaries[variable] = _labelled(summarise(longest), workspace, day, windows[-1])
            result.notes += rolling.explain(longest, current)
            result.standing += alarms.find_alarms(common[max(alarms.WINDOWS)], day, stood)
    if not summaries:
        result.notes.append(f"No forecast for the {windows[-1]} days to {day} has an observation.")
        return result
    result.table = pd.concat(tables, ignore_index=True)
    result.simulated = any(summary.attrs["simulated"] for summary in summaries.values())
    store.save_table(day, result.table)
    if asked is None or latest is None or day >= latest:
        known = {alarm.subject for alarm in stood}
        result.alarms = [alarm for alarm in result.standing if alarm.subject not in known]
        # Rung before they are recorded: a crash in between repeats an alarm but loses none.
        _ring(result.alarms, workspace, on_alarm)
        store.save_latest(day, summaries, result.standing)
    return result


def _labelled(summary: xr.Dataset, workspace: Workspace, day: date, days: int) -> xr.Dataset:
    ids = summary["station"].values
    names = [workspace.stations["name"].get(station, station) for station in ids]
    simulated = int(summary.attrs["simulated"] or workspace.settings.simulated)
    return summary.assign_coords(name=("station", names)).assign_attrs(
        date=str(day), window_days=days, simulated=simulated
    )


def _ring(
    raised: list[Alarm], workspace: Workspace, on_alarm: Callable[[Alarm], None] | None
) -> None:
    for alarm in raised:
        log.warning("%s", alarm.message)
        if on_alarm:
            on_alarm(alarm)
        text = f"stationcast: {alarm.message}"
        send_alert(workspace.settings.operations, "alarm", text, alarm=alarm.payload)
