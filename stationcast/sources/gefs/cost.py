"""What a plan will download, from the usual sizes of NOAA's messages and dynamical.org's chunks."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import date
from typing import Any

import pandas as pd

from stationcast.plurals import counted
from stationcast.sources.gefs.fields import DIRECT, Field
from stationcast.sources.gefs.history import tiles
from stationcast.sources.gefs.layout import FINE_HOURS, source_of
from stationcast.sources.gefs.planning import RunPlan, Selection, plan_runs
from stationcast.stores.forecasts import ForecastArchive
from stationcast.stores.forecasts.ledger import WINDOW_ENDS, Mask
from stationcast.stores.forecasts.points import COLUMNS, ROWS, Points

_INDEX_BYTES = 6000


@dataclass(frozen=True)
class Cost:
    runs: int = 0
    files: int = 0
    requests: int = 0
    bytes: int = 0

    def __add__(self, other: "Cost") -> "Cost":
        return Cost(**{name: count + vars(other)[name] for name, count in vars(self).items()})

    def __sub__(self, other: "Cost") -> "Cost":
        return Cost(**{name: count - vars(other)[name] for name, count in vars(self).items()})

    @property
    def gigabytes(self) -> float:
        return self.bytes / 1e9

    def __str__(self) -> str:
        size = f"{self.gigabytes:,.1f} GB" if self.bytes >= 1e9 else f"{self.bytes / 1e6:.0f} MB"
        counts = f"{runs_text(self.runs)}, {self.files:,} files, {self.requests:,} requests"
        return f"{counts}, about {size}"


@dataclass
class Traffic:
    """What has really been sent for and received. Once `stopped`, nothing more is sent."""

    requests: int = 0
    bytes: int = 0
    stopped: bool = False


def runs_text(count: int) -> str:
    return counted(count, "run")


def prefix_share(points: Points) -> float:
    """The usual share of a message up to the southernmost point: group tables, then rows."""
    return min(1.0, 0.2 + 0.9 * (int(points[-1]) // COLUMNS + 1) / ROWS)


def estimate(
    archive: ForecastArchive, stations: pd.DataFrame, days: Iterable[date], selection: Selection
) -> Cost:
    """Of what the archive still lacks."""
    return sum(map(cost_of, plan_runs(archive, stations, days, selection)), Cost())


def cost_of(plan: RunPlan) -> Cost:
    if not (messages := plan.messages()):
        return Cost()
    if not plan.uses_history:
        return _grib_cost(plan, messages)
    others = {field: mask for field, mask in messages.items() if field not in DIRECT.values()}
    return replace(_history_cost(plan) + _grib_cost(plan, others), runs=1)


def _history_cost(plan: RunPlan) -> Cost:
    chunks = [
        (variable, chunk.shard)
        for variable, mask in plan.wanted().items()
        if variable in DIRECT
        for chunk in tiles.chunks_for(variable, mask, plan.points)
    ]
    shards = len(set(chunks))
    size = len(chunks) * tiles.CHUNK_BYTES + shards * tiles.SHARD_INDEX_BYTES
    return Cost(1, shards, shards + len(chunks), size)


def _grib_cost(plan: RunPlan, messages: dict[Field, Mask]) -> Cost:
    early = WINDOW_ENDS <= FINE_HOURS
    reforecast = source_of(plan.day) == "reforecast"
    whole = 0
    members_by_file: dict[tuple[str, int], Any] = {}
    for field, mask in messages.items():
        for hour, segment in ((FINE_HOURS, mask[:, early]), (FINE_HOURS + 1, mask[:, ~early])):
            fine = reforecast and field.is_fine(hour)
            whole += int(segment.sum()) * field.usual_bytes(plan.day.month, fine=fine)
            name = (field.file_name(hour) if reforecast else "", hour)
            used = segment.any(axis=1) if reforecast else segment
            members_by_file[name] = used | members_by_file.get(name, False)
    files = sum(int(used.sum()) for used in members_by_file.values())
    count = sum(int(mask.sum()) for mask in messages.values())
    size = whole * prefix_share(plan.points) + _INDEX_BYTES * files
    return Cost(1, files, files + count, round(size))
