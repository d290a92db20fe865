"""Damage in what is made from the other stores: scores, hindcasts, maps and web pages."""

import hashlib
import re
from collections.abc import Iterator
from datetime import date
from functools import partial

from stationcast.pipeline.repair.findings import Damage, Journal, Look
from stationcast.pipeline.repair.pieces import (
    file_damage,
    newest_first,
    record_damage,
    store_damage,
)
from stationcast.stores.datasets import POINTER, Format
from stationcast.stores.location import Location
from stationcast.stores.locks import locked
from stationcast.stores.scored_cases import FORMAT as CASES
from stationcast.stores.scores import FORMAT as SCORES
from stationcast.stores.scores import ScoreStore
from stationcast.stores.seals import SUFFIX
from stationcast.workspace import Workspace

_NAMED_BY_HASH = re.compile(r"[^\"/]+-([0-9a-f]{12})\.\w+")


def examine_folder(
    folder: Location, work: str | None, store_format: Format | None, look: Look
) -> Iterator[Damage]:
    """Sealed files, and datasets behind pointers. `work` names what makes them again."""
    names = [name for name in folder.files() if ".zarr/" not in name]
    sealed = (re.fullmatch(rf"(.*/)?\.(.+){re.escape(SUFFIX)}", name) for name in names)
    files = {f"{match[1] or ''}{match[2]}" for match in sealed if match}
    files |= {name for name in names if name.endswith(".json") and "/." not in f"/{name}"}
    for file in (folder / name for name in sorted(files)):
        drop = partial(_drop, file, work)
        if file.name == POINTER:
            yield from _pointed_damage(file, work, store_format, look)
        elif file.parent.name == "cases":
            yield from _cases_damage(file, look)
        elif file.name.endswith(".json"):
            yield from record_damage(file, look, file.read_json, drop)
        elif look.deep:
            yield from file_damage(file, look, drop)


def _pointed_damage(
    pointer: Location, work: str | None, store_format: Format | None, look: Look
) -> list[Damage]:
    folder = pointer.parent
    drop = partial(_drop_snapshot, folder, work, store_format)

    def target() -> Location:
        record = pointer.read_json()
        return (
            folder / record["store"]
            if "store" in record
            else folder / record["edition"] / "forecast.zarr"
        )

    found = record_damage(pointer, look, target, drop)
    return found or (store_damage(target(), store_format, look, drop) if look.reads_on else [])


def _cases_damage(index: Location, look: Look) -> list[Damage]:
    """Scored cases are only a cache, which verification drops by itself when it meets damage."""
    stores: list[str] = []

    def read() -> None:
        record = index.read_json()
        CASES.check(record, index)
        stores.extend(piece["store"] for piece in record["pieces"].values() if piece["store"])

    drop = partial(_drop_snapshot, index.parent, "verify", CASES)
    found = record_damage(index, look, read, drop)
    for name in stores if look.deep else ():
        found += store_damage(index.parent / name, CASES, look, drop)
    return found


def _drop(file: Location, work: str | None, journal: Journal) -> None:
    day = re.fullmatch(r"(\d{4}-\d\d-\d\d)\.csv", file.name)
    if work is None:
        journal.lose(f"{journal.name(file)}.")
    else:
        journal.owe(work, day and day[1])
    journal.set_aside(file)


def _drop_snapshot(
    folder: Location, work: str | None, store_format: Format | None, journal: Journal
) -> None:
    """Only the history of scores reaches further back than its work does, so it steps back."""
    if work:
        journal.owe(work)
    if folder.name.startswith("history"):
        stores = [name for name in folder.children() if name.endswith(".zarr")]
        for name in newest_first(folder, stores):
            if not store_damage(folder / name, store_format, Look(True), lambda _: None):
                journal.keep(folder)
                (folder / POINTER).write_json({"store": name})
                journal.note(f"{journal.name(folder)} goes on from its last sound version.")
                return
        journal.lose(f"The daily scores of {folder.parent.name} before the longest window, if any.")
    journal.keep(folder)
    for name in sorted(folder.children(), key=lambda name: not name.endswith(".json")):
        (folder / name).remove()


def examine_scores(root: Location, look: Look) -> Iterator[Damage]:
    store = ScoreStore(root)
    state, table = store.folder / "latest.json", store.folder / "latest.csv"
    is_unsealed = table.exists() and not table.seal_file.exists()

    def read() -> None:
        store.alarms(), store.variables(), store.latest()

    # Without the state, the next verification starts afresh and writes everything.
    afresh = partial(_drop, state, "verify")
    found = record_damage(state, look, read, afresh)
    if found := found or list(examine_folder(store.folder, "verify", SCORES, look)):
        yield from found
    elif day := store.latest():
        needed = [table, dated := store.dated_table(day)]
        needed += [store.folder / name / "summary" / POINTER for name in store.variables()]
        if missing := [Damage(f, "is missing", afresh) for f in needed if not f.exists()]:
            yield from missing
        elif look.deep and is_unsealed and table.read_bytes() != dated.read_bytes():
            yield Damage(table, f"differs from {dated.name}", afresh)
    elif is_unsealed:
        yield Damage(state, "is missing", partial(_drop, table, "verify"))


def examine_site(root: Location, look: Look) -> Iterator[Damage]:
    """Every run writes the pages, but not a file under a name that is already there."""
    if not look.deep:
        return
    folder = root / "site"
    yield from examine_folder(folder, "site", None, look)
    pointer = (folder / "current.js").read_if_there() or b""
    named = {match[0] for match in _NAMED_BY_HASH.finditer(pointer.decode(errors="replace"))}
    for name in sorted(named):
        file, content = folder / "files" / name, (folder / "files" / name).read_if_there()
        if content is None or f"-{hashlib.sha256(content).hexdigest()[:12]}." not in name:
            problem = "is missing" if content is None else "was altered"
            yield Damage(file, problem, partial(_drop_page_file, file))


def _drop_page_file(file: Location, journal: Journal) -> None:
    _drop(file, "site", journal)
    (file.parent.parent / "current.js").remove()


def verify_again(workspace: Workspace, owed: list[str | None], journal: Journal) -> None:
    from stationcast.pipeline.verify import verify_products

    store = ScoreStore(workspace.root)
    with locked(store.folder):
        # Otherwise verification would see the same inputs, and write nothing.
        if state := (store.folder / "latest.json").read_json():
            (store.folder / "latest.json").write_json(state | {"inputs": None})
    for day in sorted(filter(None, owed)):
        verify_products(workspace, date.fromisoformat(day))
    verify_products(workspace)
    journal.note("The scores are made again from the products and the observations.")
    journal.owe("site")


def hindcast_again(workspace: Workspace, owed: list[None], journal: Journal) -> None:
    from stationcast.pipeline.hindcast import hindcast

    hindcast(workspace)
    journal.note("The hindcast is scored again.")
    journal.owe("site")


def write_site_again(workspace: Workspace, owed: list[None], journal: Journal) -> None:
    from stationcast.pipeline.site import publish_site

    publish_site(workspace)
    journal.note("The web pages are written again.")
