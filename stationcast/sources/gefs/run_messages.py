"""The messages of one run as they come in, and the archive's variables made from them."""

from collections import defaultdict

import numpy as np
from numpy.typing import NDArray

from stationcast.sources.gefs.deficit import FREEZING, column_deficit, window_means
from stationcast.sources.gefs.fields import RAIN, TERRAIN, Field
from stationcast.sources.gefs.grib import Header
from stationcast.sources.gefs.layout import source_of
from stationcast.sources.gefs.planning import DEFICIT, RunPlan
from stationcast.sources.gefs.reading import Lack, Missing, Outcome, Wanted
from stationcast.stores.forecasts.grids import Arrival, ModelChangedError
from stationcast.stores.forecasts.ledger import no_windows, window_of
from stationcast.stores.forecasts.patches import blank_run
from stationcast.stores.forecasts.points import Values

# What every operational GEFSv12 message states, the control not counted.
ENSEMBLE_SIZE = 30


class RunMessages:
    def __init__(self, plan: RunPlan, *, check_version: bool) -> None:
        self.plan = plan
        self.points = plan.points
        self.check_version = check_version and source_of(plan.day) == "operational"
        self.messages = 0
        self.complaints: dict[Field, str] = {}
        blank = blank_run(plan.day, len(self.points))
        self._values: dict[Field, Values] = defaultdict(blank.copy)
        self._lacks: dict[Field, NDArray[np.int8]] = defaultdict(no_windows().astype(np.int8).copy)
        self._producers: set[tuple[int, ...]] = set()
        self._terrain: Values | None = None

    def take(self, member: int, item: Wanted, outcome: Outcome) -> None:
        field, hour = item
        if field is TERRAIN:
            self._terrain = None if isinstance(outcome, Missing) else outcome.values.astype("f4")
        elif isinstance(outcome, Missing):
            self._lacks[field][member, window_of(hour)] = outcome.lack
            if outcome.detail:
                self.complaints.setdefault(field, outcome.detail)
        else:
            if self.check_version:
                self._note_producer(outcome.header)
            is_extreme = field.statistic is not None and field is not RAIN
            self._values[field][member, window_of(hour)] = outcome.values - is_extreme * FREEZING
            self.messages += 1

    def arrival(self, *, settled: bool) -> tuple[Arrival, list[str]]:
        """What to store, and why any variable is absent altogether.

        That is a fault of the layout or of the settings, so it is never recorded as holes.
        """
        arrival = Arrival(self.plan.day, self.points, {}, producer=self._producer())
        arrival.terrain, arrival.check_terrain = self._terrain, self.check_version
        faults = []
        for variable, wanted in self.plan.wanted().items():
            values, lacks = self._windows(variable)
            values[~wanted[: len(values)]] = np.nan
            if np.isfinite(values).any() or self.plan.arrived[variable].any():
                arrival.values[variable] = values
                if settled:
                    arrival.holes[variable] = {k.reason: wanted & (lacks == k) for k in Lack}
                continue
            fields = self.plan.fields_of(variable)
            complaints = [self.complaints[field] for field in fields if field in self.complaints]
            if complaints or (settled and lacks.any()):
                faults.append(f"no {variable} arrived: {(*complaints, 'its files are absent')[0]}")
        if DEFICIT in arrival.values:
            arrival.deficit_form = self.plan.selection.deficit
        return arrival, faults

    def _windows(self, variable: str) -> tuple[Values, NDArray[np.int8]]:
        fields = self.plan.fields_of(variable)
        lacks = np.stack([self._lacks[field] for field in fields]).max(axis=0).astype(np.int8)
        if variable != DEFICIT:
            return self._values[fields[0]], lacks
        instants = blank_run(self.plan.day, len(self.points))
        for member in np.flatnonzero(self.plan.wanted()[variable].any(axis=1)):
            instants[member] = column_deficit({f: self._values[f][member] for f in fields})
        lacks[:, 1:] = np.maximum(lacks[:, 1:], lacks[:, :-1])
        return np.asarray(window_means(instants), dtype=np.float32), lacks

    def _note_producer(self, header: Header) -> None:
        if (size := header.product.ensemble_size) != ENSEMBLE_SIZE:
            raise ModelChangedError(
                f"{self.plan.day} has {size} perturbed members, and version 12 has {ENSEMBLE_SIZE}"
            )
        self._producers.add((*header.centre, header.product.process, header.grid.longitude_step))

    def _producer(self) -> str | None:
        names = [
            f"centre {centre}/{subcentre}, process {process} on {step / 1e6:g} degrees"
            for centre, subcentre, process, step in sorted(self._producers)
        ]
        return " and ".join(names) or None
