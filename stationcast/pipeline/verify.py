"""Score the published products against the observations that have arrived."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict, dataclass, field, replace
from datetime import date
from itertools import chain

import pandas as pd
import xarray as xr

from stationcast.pipeline.alerts import send_alert
from stationcast.pipeline.reporting import Progress, log, no_progress
from stationcast.products.scoring import Published, last_verifiable_day, update_cases
from stationcast.stores.datasets import content_hash
from stationcast.stores.locks import locked
from stationcast.stores.scored_cases import DamagedCasesError
from stationcast.stores.scores import RECORDS, ScoreStore
from stationcast.variables import VARIABLES
from stationcast.verification import alarms, rolling
from stationcast.verification.alarms import Alarm
from stationcast.verification.cases import BACKFILL, REAL_TIME
from stationcast.verification.rolling import Rolling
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
        for _ in VARIABLES:
            # Each time, one variable's damaged cases have been dropped, to be scored again.
            with suppress(DamagedCasesError):
                result = _verify(workspace, store, day, progress, on_alarm)
                break
        else:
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
    with progress("Scoring products") as update:
        found = update_cases(root, stations, day, span, progress=update, warn=log.warning)
    result = Verification(day, simulated=any(each.simulated for each in found))
    result.simulated |= workspace.settings.simulated
    inputs = content_hash(list(map(asdict, found)), day, windows, stations["name"].to_dict())
    if (notes := store.notes_if_made_from(inputs)) is not None:
        return replace(result, table=store.table(), standing=store.alarms(), notes=notes)

    latest, stood = store.latest(), store.alarms()
    is_newest = asked is None or latest is None or day >= latest
    tables, summaries = [], {record: dict[str, xr.Dataset]() for record in RECORDS}
    for published in found:
        variable, record = published.variable, published.record
        scores = _score(store, published, day, windows)
        real_time = summaries[REAL_TIME] if is_newest else store.records().get(REAL_TIME, [])
        leads = (
            variable not in real_time if record == BACKFILL else is_newest or variable in real_time
        )
        _extend_history(store, published, scores, leads=leads and scores.tally.cases > 0)
        subject = variable if record == REAL_TIME else f"{variable}, backfilled"
        result.notes += scores.notes(subject, published.methods)
        if scores.tally.cases:
            tables.append(scores.table(variable, record))
            summary = scores.tally.summary().assign_attrs(
                date=str(day), window_days=windows[-1], simulated=int(published.simulated)
            )
            summaries[record][variable] = summary = labelled(summary, workspace, record)
            result.standing += _alarms(scores, summary, day, stood) if leads else []
        del scores  # before the next variable's sums are made
    if not tables:
        result.notes.append(f"No forecast for the {windows[-1]} days to {day} has an observation.")
        return result
    result.table = pd.concat(tables, ignore_index=True)
    store.save_table(day, result.table)
    if is_newest:
        known = {alarm.subject for alarm in stood}
        result.alarms = [alarm for alarm in result.standing if alarm.subject not in known]
        # Rung before they are recorded: a crash in between repeats an alarm but loses none.
        _ring(result.alarms, workspace, on_alarm)
        store.save_latest(
            day,
            summaries[REAL_TIME],
            result.standing,
            backfilled=summaries[BACKFILL],
            notes=result.notes,
            inputs=inputs,
        )
    return result


def _alarms(scores: Rolling, summary: xr.Dataset, day: date, stood: list[Alarm]) -> list[Alarm]:
    variable, record = summary.attrs["variable"], summary.attrs["record"]
    suspicions = alarms.score_suspicions(scores.recent, day, variable, record)
    return alarms.standing_alarms(chain(suspicions, alarms.count_suspicions(summary)), stood)


def _score(store: ScoreStore, published: Published, day: date, windows: list[int]) -> Rolling:
    pieces = store.cases(published.variable)
    scores = Rolling(map(pieces.read_crps, published.stores), published.methods, day, windows)
    for name in published.stores:
        scores.add(pieces.read(name))
    return scores


def _extend_history(
    store: ScoreStore, published: Published, scores: Rolling, *, leads: bool
) -> None:
    variable, record = published.variable, published.record
    recent = scores.daily_scores()
    mixed = store.history(variable, BACKFILL) if record == REAL_TIME else None
    if mixed is not None and "record" not in mixed.attrs:
        # From before the records were kept apart. What lies before the window is not lost.
        older = mixed.drop_sel(date=recent["date"], errors="ignore")
        store.save_history(variable, older.assign_attrs(record=BACKFILL), BACKFILL)
    history = rolling.extend_history(store.history(variable, record), recent)
    if history.sizes["date"]:
        store.save_history(variable, history.assign_attrs(record=record), record)
    if leads:
        store.save_history(variable, history.assign_attrs(record=record))


def labelled(summary: xr.Dataset, workspace: Workspace, record: str) -> xr.Dataset:
    """With the stations' names, and what kind of forecasts it scores."""
    ids = summary["station"].values
    names = [workspace.stations["name"].get(station, station) for station in ids]
    simulated = int(summary.attrs["simulated"] or workspace.settings.simulated)
    return summary.assign_coords(name=("station", names)).assign_attrs(
        record=record, simulated=simulated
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
