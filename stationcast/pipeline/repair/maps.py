"""Damage in the maps. A run's map is made again whole, unless a spare copy serves."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import date
from functools import partial

from stationcast.errors import StationcastError
from stationcast.pipeline.repair.derived import examine_folder
from stationcast.pipeline.repair.findings import Damage, Journal, Look
from stationcast.stores.datasets import POINTER
from stationcast.stores.grids import FORMAT, LATEST, GridStore
from stationcast.stores.location import Location
from stationcast.workspace import Workspace


def examine(root: Location, look: Look) -> Iterator[Damage]:
    store = GridStore(root)
    for damage in examine_folder(store.folder, "maps", FORMAT, look):
        part = damage.place.url.removeprefix(f"{store.folder}/").partition("/")[0]
        yield damage if damage.has_copy else replace(damage, mend=partial(_drop, store, part))


def _drop(store: GridStore, part: str, journal: Journal) -> None:
    is_run = part[:1].isdigit()
    journal.owe("maps", part if is_run else None)
    journal.set_aside(store.folder / f"{LATEST}.json")
    if is_run:
        journal.set_aside(store.folder / part / POINTER)
    journal.set_aside(store.folder / part)


def draw_again(workspace: Workspace, owed: list[str | None], journal: Journal) -> None:
    from stationcast.pipeline.forecast import Publisher
    from stationcast.pipeline.grid import publish_grid

    publisher = Publisher(workspace)
    for day in sorted(filter(None, owed)):
        try:
            made = publish_grid(publisher, date.fromisoformat(day))
        except StationcastError as error:
            journal.lose(f"The map of {day}. It could not be made again: {error}")
        else:
            if made:
                journal.note(f"The map of {day} is made again.")
            else:
                journal.lose(f"The map of {day}. The settings no longer ask for one.")
    GridStore(workspace.root).refresh_latest()
    if None in owed:
        journal.note("The maps' copies, terrain and cache are made again as they are needed.")
