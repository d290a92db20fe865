"""Renaming, moving and removing a station. Each returns what to tell the operator."""

import re
from itertools import count

import pandas as pd
import xarray as xr

from stationcast.errors import InputError
from stationcast.pipeline.published import select_stations
from stationcast.plurals import counted
from stationcast.sources.tables import write_stations
from stationcast.sources.tables.identity import CWA_ID, GHCN_ID, known_ids
from stationcast.stores import renames
from stationcast.stores.datasets import POINTER, load_dataset
from stationcast.stores.forecasts import ForecastArchive
from stationcast.stores.forecasts.tables import FORMAT, Tables
from stationcast.stores.location import Location
from stationcast.stores.locks import locked
from stationcast.stores.observations import ObservationArchive
from stationcast.stores.scores import ScoreStore
from stationcast.workspace import STATIONS_FILE, Workspace

_TRAINS = "The next `stationcast run` trains again."


def rename_station(workspace: Workspace, station: str, new: str) -> list[str]:
    """The list is changed last, so a rename that was cut short is finished by repeating it.

    It also serves when stations.csv has the new id already.
    """
    root, stations = workspace.root, workspace.stations
    observations, tables = ObservationArchive(root), ForecastArchive(root).tables
    archived = {*observations.coverage()["station"], *tables.stations()}
    begun = renames.renamed_stations(root).get(station) == new
    old = station if begun or station in archived else _one(station, stations)
    _check_id(new)
    if old == new or (old in stations.index and new in known_ids(stations)):
        raise InputError(f"{new} is in {STATIONS_FILE} already. Choose another id.")
    if old in stations.index and new in archived and not begun and old in archived:
        raise InputError(f"The archives hold a record under {new} already. Choose another id.")
    if old not in known_ids(stations) and new not in known_ids(stations):
        raise InputError(f"Neither {old} nor {new} is in {STATIONS_FILE}. Add one of them.")
    with locked(root / renames.FOLDER):
        renames.record_rename(root, old, new)
        values = observations.rename(old, new)
        _rename_imported(tables, old, new)
        _forget_scored_cases(ScoreStore(root))
    lines = [f"{old} is now {new}, with its {counted(values, 'observation')}. {_TRAINS}"]
    if old in known_ids(stations):
        renamed = stations.rename(index={old: new})
        lines += _save(
            workspace, renamed.assign(predecessor=renamed["predecessor"].replace(old, new))
        )
    return lines + _source_warnings(workspace, old, new)


def _rename_imported(tables: Tables, old: str, new: str) -> None:
    if old not in tables.stations():
        return
    with locked(tables.folder):
        parts = tables.manifest()
        for variable, years in parts.items():
            for year, part in years.items():
                if old in part["stations"]:
                    array = load_dataset(tables.folder / part["store"], FORMAT)[variable]
                    years[year] = tables.write_part(variable, year, _relabelled(array, old, new))
        (tables.folder / POINTER).write_json(FORMAT.attrs | {"parts": parts})


def _relabelled(array: xr.DataArray, old: str, new: str) -> xr.DataArray:
    array = array.assign_coords(station=array["station"].values.astype(object))
    own = array.sel(station=[old]).assign_coords(station=pd.Index([new], dtype=object))
    others = array.drop_sel(station=old)
    joined = others.combine_first(own) if others.size else own
    return joined.sortby("station").rename(array.name)


def _forget_scored_cases(scores: ScoreStore) -> None:
    """They carry the old id. The next verification scores the products again."""
    if scores.folder.exists():
        with locked(scores.folder):
            for variable in scores.folder.children():
                if (cases := scores.folder / variable / "cases").exists():
                    (cases / POINTER).remove()
                    cases.remove()


def _source_warnings(workspace: Workspace, old: str, new: str) -> list[str]:
    sources = workspace.settings.observations.sources
    lines = [
        f"The source {name} finds stations by their ids, and will bring nothing for {new}. "
        "To change only what readers see, edit the column `name`."
        for name, pattern in (("cwa", CWA_ID), ("ghcn", GHCN_ID))
        if name in sources and pattern.fullmatch(old) and not pattern.fullmatch(new)
    ]
    if any(rule.station == old for rule in workspace.settings.warnings.rules):
        lines.append(f"A rule in warnings.rules still names {old}. Change it to {new}.")
    return lines


def move_station(
    workspace: Workspace,
    station: str,
    latitude: float,
    longitude: float,
    elevation: float | None = None,
    new_id: str | None = None,
) -> list[str]:
    """With `new_id` the old site's record is only borrowed, until the new site has its own."""
    stations = workspace.stations.copy()
    moved = new_id in stations.index and stations.loc[new_id, "predecessor"] == station
    old = new_id if moved and new_id else _one(station, stations)
    stations.loc[old, ["latitude", "longitude"]] = latitude, longitude
    if elevation is not None:
        stations.loc[old, "elevation"] = elevation
    lines = [f"{new_id or old} is at {latitude:g}, {longitude:g}. {_TRAINS}"]
    if elevation is None:
        lines.append("Its height is unchanged. If that is wrong, repeat this with --elevation.")
    if new_id and not moved:
        _check_id(new_id)
        if new_id in known_ids(stations):
            raise InputError(f"{new_id} is in {STATIONS_FILE} already. Choose another id.")
        stations.loc[old, "predecessor"] = old
        stations = stations.rename(index={old: new_id})
        lines.append(f"It borrows the observations of {old}, and its forecasts say so.")
        if old in ForecastArchive(workspace.root).tables.stations():
            lines.append(f"Imported forecasts stay with {old}. Import those of the new site.")
    lines += _save(workspace, stations)
    if (new_id or old) in ForecastArchive(workspace.root).unfetched_stations(stations):
        lines.append("The archived runs lack its new place. Fetch those dates again.")
    return lines


def remove_station(workspace: Workspace, station: str) -> list[str]:
    stations = workspace.stations
    kept = f"Its record stays in the archives, and is used again if it returns to {STATIONS_FILE}."
    recorded = ObservationArchive(workspace.root).coverage()["station"]
    if station in set(recorded) - {*known_ids(stations), *stations["name"]}:
        return [f"{station} is removed already. {kept}"]
    gone = _one(station, stations)
    if len(stations) == 1:
        raise InputError(f"{gone} is the only station. Add another to {STATIONS_FILE} first.")
    return [f"{gone} is removed. {kept} {_TRAINS}", *_save(workspace, stations.drop(gone))]


def _one(text: str, stations: pd.DataFrame) -> str:
    found = select_stations([text], stations)
    if len(found) > 1:
        raise InputError(f"Several stations are called {text!r}. Give an id: {', '.join(found)}.")
    return found[0]


def _check_id(new: str) -> None:
    """What stations.csv would not give back as it was written."""
    rounded = re.fullmatch(r"\d+[.,]0|\d[.,]\d+e\+\d+", new, re.IGNORECASE)
    if not re.fullmatch(r"\w([\w .-]*\w)?", new) or rounded:
        raise InputError(f"{new!r} cannot be an id. Use letters, digits, and - _ . between them.")


def _save(workspace: Workspace, stations: pd.DataFrame) -> list[str]:
    """The user's own file may have other columns, so it is kept, and no kept one is replaced."""
    path = workspace.folder / STATIONS_FILE
    before = path.read_bytes()
    names = (f"stations.previous{f'-{number}' * (number > 1)}.csv" for number in count(1))
    copies = (workspace.folder / name for name in names)
    copy = next(each for each in copies if not each.exists() or each.read_bytes() == before)
    Location(copy.as_posix()).write_bytes(before)
    write_stations(stations, path, timezone=workspace.settings.timezone)
    return [f"{STATIONS_FILE} is written anew. The one before is {copy.name}."]
