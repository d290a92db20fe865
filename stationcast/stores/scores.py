"""Verification's results. Real-time and backfilled forecasts each have a record of their own."""

import io
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from datetime import date

import pandas as pd
import xarray as xr

from stationcast.stores.datasets import Format, Snapshots
from stationcast.stores.location import Location
from stationcast.stores.scored_cases import ScoredCases
from stationcast.verification.alarms import Alarm
from stationcast.verification.cases import BACKFILL, REAL_TIME

FORMAT = Format("scores", 1)
RECORDS = (REAL_TIME, BACKFILL)
"""A variable's leading record is the first of these that has scores."""


@dataclass(frozen=True)
class ScoreStore:
    """A writer holds `locked(store.folder)`. Without a `record`, the leading one is meant."""

    root: Location

    @property
    def folder(self) -> Location:
        return self.root / "scores"

    def latest(self) -> date | None:
        """The last day of the newest verification."""
        text = self._state().get("date")
        return None if text is None else date.fromisoformat(text)

    def variables(self) -> list[str]:
        return list(self._state().get("variables", []))

    def records(self) -> dict[str, list[str]]:
        """The variables of each record.

        Scores from before the records were kept apart count as backfilled until the next
        verification, since they may hold such forecasts.
        """
        state = self._state()
        found = state.get("records") or {BACKFILL: state.get("variables")}
        return {record: found[record] for record in RECORDS if found.get(record)}

    def alarms(self) -> list[Alarm]:
        """The alarms that stand."""
        return [Alarm(**fields) for fields in self._state().get("alarms", [])]

    def summary(self, variable: str, record: str | None = None) -> xr.Dataset | None:
        """Every diagnostic over the longest window of the newest verification."""
        having = [name for name, variables in self.records().items() if variable in variables]
        if not having or (record := record or having[0]) not in having:
            return None
        summary = self._part(variable, "summary", None if record == having[0] else record).load()
        return None if summary is None else summary.assign_attrs({"record": record} | summary.attrs)

    def history(self, variable: str, record: str | None = None) -> xr.Dataset | None:
        history = self._part(variable, "history", record).load()
        if history is None and record == BACKFILL:
            leading = self.history(variable)
            return leading if leading is not None and "record" not in leading.attrs else None
        return history

    def table(self) -> pd.DataFrame | None:
        if self.latest() is None:
            return None
        content = io.BytesIO((self.folder / "latest.csv").read_bytes())
        table = pd.read_csv(content, dtype={"lead": str, "event": str}).fillna({"event": ""})
        return table if "record" in table else table.assign(record=BACKFILL)

    def dated_table(self, day: date) -> Location:
        return self.folder / "tables" / f"{day}.csv"

    def cases(self, variable: str) -> ScoredCases:
        return ScoredCases(self.folder / variable / "cases")

    def notes_if_made_from(self, inputs: str) -> list[str] | None:
        """The newest verification's notes, if it is all there and was made from these inputs."""
        state = self._state()
        if state.get("inputs") != inputs:
            return None
        tables = (self.folder / "latest.csv", self.dated_table(date.fromisoformat(state["date"])))
        real_time, backfilled = (state["records"][record] for record in RECORDS)
        parts = [
            *((name, part, None) for name in state["variables"] for part in ("summary", "history")),
            *((name, "history", record) for record in RECORDS for name in state["records"][record]),
            *((name, "summary", BACKFILL) for name in backfilled if name in real_time),
        ]
        if not all(t.exists() for t in tables) or not all(self._part(*p).current() for p in parts):
            return None
        return list(state["notes"])

    def save_history(self, variable: str, history: xr.Dataset, record: str | None = None) -> None:
        self._part(variable, "history", record).replace(history)

    def save_table(self, day: date, table: pd.DataFrame) -> None:
        text = table.to_csv(index=False, float_format="%.6g", lineterminator="\n")
        self.dated_table(day).write_sealed(text.encode(), content_type="text/csv")

    def save_latest(
        self,
        day: date,
        summaries: Mapping[str, xr.Dataset],
        alarms: Sequence[Alarm],
        *,
        backfilled: Mapping[str, xr.Dataset] | None = None,
        notes: Sequence[str] = (),
        inputs: str | None = None,
    ) -> None:
        """Make the day whose table was saved the newest verification. `summaries` are real time."""
        backfilled = backfilled or {}
        leading = {**backfilled, **summaries}
        for variable, summary in leading.items():
            if variable in summaries and variable in backfilled:
                self._part(variable, "summary", BACKFILL).replace(backfilled[variable])
            self._part(variable, "summary").replace(summary)
        table = self.dated_table(day).read_bytes()
        (self.folder / "latest.csv").write_sealed(table, content_type="text/csv")
        state = {
            "date": str(day),
            "variables": list(leading),
            "records": {REAL_TIME: list(summaries), BACKFILL: list(backfilled)},
            "alarms": list(map(asdict, alarms)),
            "notes": list(notes),
            "inputs": inputs,
        }
        (self.folder / "latest.json").write_json(FORMAT.attrs | state)

    def _part(self, variable: str, name: str, record: str | None = None) -> Snapshots:
        return Snapshots(self.folder / variable / (f"{name}-{record}" if record else name), FORMAT)

    def _state(self) -> dict:
        state = (self.folder / "latest.json").read_json()
        if state is None:
            return {}
        FORMAT.check(state, self.folder)
        return dict(state)
