"""Verification's results, and the scored cases that spare the next night most of its work."""

import io
import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from datetime import date

import pandas as pd
import xarray as xr

from stationcast.errors import StoreError
from stationcast.stores.datasets import Format, NewerFormatError, Snapshots
from stationcast.stores.location import Location
from stationcast.verification.alarms import Alarm

FORMAT = Format("scores", 1)


@dataclass(frozen=True)
class ScoredRun:
    """What one run's cases were scored from. They stay good while both are unchanged."""

    edition: str
    observations: str
    first_valid: str
    last_valid: str
    methods: list[str]
    simulated: bool


@dataclass(frozen=True)
class ScoreStore:
    """A writer holds `locked(store.folder)`."""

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

    def alarms(self) -> list[Alarm]:
        """The alarms that stand."""
        return [Alarm(**fields) for fields in self._state().get("alarms", [])]

    def summary(self, variable: str) -> xr.Dataset | None:
        """Every diagnostic over the longest window of the newest verification."""
        return self._part(variable, "summary").load() if variable in self.variables() else None

    def history(self, variable: str) -> xr.Dataset | None:
        return self._part(variable, "history").load()

    def table(self) -> pd.DataFrame | None:
        if self.latest() is None:
            return None
        content = io.BytesIO((self.folder / "latest.csv").read_bytes())
        return pd.read_csv(content, dtype={"lead": str, "event": str}).fillna({"event": ""})

    def dated_table(self, day: date) -> Location:
        return self.folder / "tables" / f"{day}.csv"

    def cases(self, variable: str) -> tuple[xr.Dataset | None, dict[date, ScoredRun]]:
        """The cases last scored. If they are damaged there are none: products give them again."""
        try:
            cases = self._part(variable, "cases").load()
        except NewerFormatError:
            raise
        except StoreError:
            (self.folder / variable / "cases").remove()
            return None, {}
        if cases is None:
            return None, {}
        runs = json.loads(cases.attrs.pop("runs"))
        return cases, {date.fromisoformat(run): ScoredRun(**runs[run]) for run in runs}

    def save_cases(self, variable: str, cases: xr.Dataset, runs: Mapping[date, ScoredRun]) -> None:
        record = json.dumps({str(run): vars(scored) for run, scored in runs.items()})
        self._part(variable, "cases").replace(cases.assign_attrs(runs=record), chunks={"method": 1})

    def save_history(self, variable: str, history: xr.Dataset) -> None:
        self._part(variable, "history").replace(history)

    def save_table(self, day: date, table: pd.DataFrame) -> None:
        text = table.to_csv(index=False, float_format="%.6g", lineterminator="\n")
        self.dated_table(day).write_bytes(text.encode(), content_type="text/csv")

    def save_latest(
        self,
        day: date,
        summaries: Mapping[str, xr.Dataset],
        alarms: Sequence[Alarm],
    ) -> None:
        """Make the day whose table was saved the newest verification."""
        for variable, summary in summaries.items():
            self._part(variable, "summary").replace(summary)
        table = self.dated_table(day).read_bytes()
        (self.folder / "latest.csv").write_bytes(table, content_type="text/csv")
        state = {
            "date": str(day),
            "variables": list(summaries),
            "alarms": list(map(asdict, alarms)),
        }
        (self.folder / "latest.json").write_json(FORMAT.attrs | state)

    def _part(self, variable: str, name: str) -> Snapshots:
        return Snapshots(self.folder / variable / name, FORMAT)

    def _state(self) -> dict:
        state = (self.folder / "latest.json").read_json()
        if state is None:
            return {}
        FORMAT.check(state, self.folder)
        return dict(state)
