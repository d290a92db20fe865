"""Score the published products against the observations that have arrived."""

from dataclasses import dataclass, field
from datetime import date

import pandas as pd
import xarray as xr
from prefect.events import emit_event

from stationcast.products.scoring import last_verifiable_day, update_cases
from stationcast.stores.locks import locked
from stationcast.stores.scores import ScoreStore
from stationcast.tasks.alerts import send_alert
from stationcast.tasks.common import in_run, log, progress, retried, table_artifact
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


@retried(name="verify products")
def verify_products(workspace: Workspace, day: date | None = None) -> Verification:
    """Score the windows that end on `day`, by default the last day that can be verified."""
    store = ScoreStore(workspace.root)
    with locked(store.folder):
        result = _verify(workspace, store, day)
    if not result.table.empty:
        log().info("Verified %s to %s.", ", ".join(result.table["variable"].unique()), result.date)
        simulated = " of simulated weather" if result.simulated else ""
        table_artifact("scores", result.headline, f"Scores{simulated} to {result.date}")
    return result


def _verify(workspace: Workspace, store: ScoreStore, asked: date | None) -> Verification:
    root, stations = workspace.root, workspace.stations
    day = asked or last_verifiable_day(root, stations)
    if day is None:
        return Verification(None, notes=["No published forecast has an observation yet."])
    windows = sorted(set(workspace.settings.verification.windows))
    span = max(*windows, *alarms.WINDOWS)
    latest, stood = store.latest(), store.alarms()
    result, tables, summaries = Verification(day), [], {}
    with progress("Scoring products") as update:
        scored = update_cases(root, stations, day, span, progress=update, warn=log().warning)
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
        _ring(result.alarms, workspace)
        store.save_latest(day, summaries, result.standing)
    return result


def _labelled(summary: xr.Dataset, workspace: Workspace, day: date, days: int) -> xr.Dataset:
    ids = summary["station"].values
    names = [workspace.stations["name"].get(station, station) for station in ids]
    simulated = int(summary.attrs["simulated"] or workspace.settings.simulated)
    return summary.assign_coords(name=("station", names)).assign_attrs(
        date=str(day), window_days=days, simulated=simulated
    )


def _ring(raised: list[Alarm], workspace: Workspace) -> None:
    for alarm in raised:
        log().warning("%s", alarm.message)
        if in_run():
            resource = {
                "prefect.resource.id": f"stationcast.{alarm.variable}.{alarm.method}",
                "prefect.resource.name": f"{workspace.folder.name} {alarm.variable} {alarm.method}",
            }
            emit_event(alarm.event, resource, payload=alarm.payload)
        text = f"stationcast: {alarm.message}"
        send_alert(workspace.settings.operations, "alarm", text, alarm=alarm.payload)
