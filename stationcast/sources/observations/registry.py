"""The sources by the names that the settings use."""

from collections.abc import Callable, Iterator
from pathlib import Path

import pandas as pd

from stationcast.errors import StationcastError
from stationcast.settings.observations import ObservationSettings
from stationcast.sources.observations import cwa, folder, ghcn
from stationcast.sources.observations.batches import Batch, Request, SourceCheck
from stationcast.sources.observations.web import UnreachableError

SOURCES: dict[str, Callable[[Request], Iterator[Batch]]] = {
    "cwa": cwa.batches,
    "ghcn": ghcn.batches,
    "folder": folder.batches,
}
_CHECKS: dict[str, dict[str, Callable[[Request], tuple[bool, str]]]] = {
    "cwa": {"CWA mirror": cwa.check_mirror, "CODiS": cwa.check_codis},
    "ghcn": {"GHCN-Daily": ghcn.check},
    "folder": {"Observation folder": folder.check},
}


def check_sources(
    settings: ObservationSettings, stations: pd.DataFrame, folder: Path = Path()
) -> list[SourceCheck]:
    """Read one file from each configured source and say how it differs from what is expected."""
    request = Request(settings.model_copy(update={"retries": 0}), stations, folder)
    checks = []
    for source in dict.fromkeys(settings.sources):
        for name, check in _CHECKS[source].items():
            try:
                checks.append(SourceCheck(name, *check(request)))
            except StationcastError as error:
                reachable = not isinstance(error, UnreachableError)
                checks.append(SourceCheck(name, False, str(error), reachable))
    return checks
