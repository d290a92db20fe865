"""Finding damage under the storage root, and mending it.

Each area has an `examine`, which only reads and yields each damage with the way to mend it.
Mending sets the piece aside, saves what is sound in it, and owes the work for the rest.
"""

from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass, field
from typing import Any

from stationcast.errors import StationcastError
from stationcast.pipeline.repair import (
    derived,
    fetched,
    imported,
    maps,
    observations,
    parameters,
    products,
)
from stationcast.pipeline.repair.findings import FOLDER, Damage, Journal, Look
from stationcast.stores import renames
from stationcast.stores.datasets import Format, NewerFormatError
from stationcast.stores.grids import TERRAIN_FORMAT
from stationcast.stores.hindcasts import FORMAT as HINDCAST_FORMAT
from stationcast.stores.location import Location
from stationcast.stores.locks import locked
from stationcast.workspace import Workspace

# A catalogue, then a store's metadata, then its values: each is looked at once the last is sound.
_ROUNDS = 6


@dataclass(frozen=True)
class Area:
    name: str
    folders: tuple[str, ...]
    """Those whose locks its writers hold."""
    examine: Callable[[Location, Look], Iterator[Damage]]
    is_archive: bool = False


def _made(name: str, folder: str, work: str | None, store_format: Format | None = None) -> Area:
    return Area(
        name,
        (folder,),
        lambda root, look: derived.examine_folder(root / folder, work, store_format, look),
    )


AREAS = (
    _made("stations", renames.FOLDER, None),
    Area("forecasts", ("forecasts/gefs",), fetched.examine, is_archive=True),
    Area("imported forecasts", ("forecasts/imported",), imported.examine, is_archive=True),
    Area("observations", ("observations",), observations.examine, is_archive=True),
    Area("parameters", ("parameters",), parameters.examine),
    Area("products", ("products/daily", "products/weekly"), products.examine),
    Area("scores", ("scores",), derived.examine_scores),
    _made("hindcasts", "hindcasts", "hindcast", HINDCAST_FORMAT),
    _made("warnings", "warnings", None),
    _made("terrain", "terrain", "maps", TERRAIN_FORMAT),
    Area("maps", ("grids",), maps.examine),
    Area("site", ("site",), derived.examine_site),
)
_WORK: dict[str, Callable[[Workspace, list[Any], Journal], None]] = {
    "observations": observations.read_again,
    "fetch": fetched.fetch_again,
    "train": parameters.train_again,
    "old parameters": parameters.account_for,
    "products": products.publish_again,
    "maps": maps.draw_again,
    "hindcast": derived.hindcast_again,
    "verify": derived.verify_again,
    "site": derived.write_site_again,
}


@dataclass
class Repair:
    mended: list[str] = field(default_factory=list)
    lost: list[str] = field(default_factory=list)
    unfinished: list[str] = field(default_factory=list)
    """What another `repair` will try again."""
    set_aside: Location | None = None
    sealed: int = 0


def repair(workspace: Workspace, *, seal: bool = False) -> Repair:
    """Mend all damage. With `seal`, also seal what is sound and was written without one."""
    root, result = workspace.root, Repair()
    if (
        not seal
        and not Journal.file(root).exists()
        and not any(_is_damaged(root, area) for area in AREAS)
    ):
        return result
    with locked(root / FOLDER):
        journal = Journal.open(root)
        for area in AREAS:
            _mend_area(area, journal, result, seal)
        for work, make_again in _WORK.items():
            try:
                if work in journal.owed:
                    make_again(workspace, journal.owed[work], journal)
                    journal.settle(work)
            except StationcastError as error:
                result.unfinished.append(f"{work}: {error}")
        journal.close()
    result.mended, result.lost = journal.mended, journal.lost
    result.set_aside = journal.folder if journal.folder.exists() else None
    return result


def _is_damaged(root: Location, area: Area) -> bool:
    try:
        return any(area.examine(root, Look(deep=True)))
    except NewerFormatError:
        return True


def _mend_area(area: Area, journal: Journal, result: Repair, seal: bool) -> None:
    root = journal.root
    with ExitStack() as locks:
        for folder in area.folders:
            if (root / folder).exists():
                locks.enter_context(locked(root / folder))
        try:
            for _ in range(_ROUNDS):
                look = Look(deep=True)
                if not (found := list(area.examine(root, look))):
                    break
                for damage in found:
                    damage.mend(journal)
        except NewerFormatError as error:
            result.unfinished.append(str(error))
            return
        result.unfinished += [f"{each.place} {each.problem}." for each in found]
        for write_seal in look.unsealed if seal and not found else ():
            write_seal()
            result.sealed += 1
