"""Damage in the parameter stores. Training makes them again."""

from collections.abc import Iterator
from datetime import date
from functools import partial

from stationcast.pipeline.repair.findings import MALFORMED, Damage, Journal, Look
from stationcast.pipeline.repair.pieces import file_damage, record_damage, require, store_damage
from stationcast.stores.datasets import POINTER, NewerFormatError
from stationcast.stores.location import Location
from stationcast.stores.parameters import FORMAT, ParameterStores
from stationcast.workspace import Workspace


def examine(root: Location, look: Look) -> Iterator[Damage]:
    stores = ParameterStores(root)
    pointer = stores.folder / POINTER
    if found := record_damage(
        pointer, look, partial(_read_pointer, stores), partial(_forget, pointer)
    ):
        yield from found
        return
    training = stores.training()
    current = training.names if training else set()
    for name in sorted(current | set(stores.names() if look.deep else ())):
        receipt, store = stores.folder / f"{name}.json", stores.folder / f"{name}.zarr"
        # A store that has no receipt and is not in use is what a killed writer left.
        if not (name in current or receipt.exists() or receipt.seal_file.exists()):
            continue
        drop = partial(_drop, stores, name, name in current)
        if found := file_damage(receipt, look):
            yield from found
        elif not _is_sound(stores, name):
            yield from store_damage(store, FORMAT, Look(True), drop) or [
                Damage(store, "is not what its receipt says", drop)
            ]


def _is_sound(stores: ParameterStores, name: str) -> bool:
    try:
        return stores.is_sound(name)
    except NewerFormatError:
        raise
    except (*MALFORMED, FileNotFoundError):
        return False


def _read_pointer(stores: ParameterStores) -> None:
    training = stores.training()
    require(training or not (stores.folder / POINTER).exists())
    if training:
        training.names, training.age, date.fromisoformat(training.last_run)


def _forget(pointer: Location, journal: Journal) -> None:
    journal.owe("train")
    journal.set_aside(pointer)


def _drop(stores: ParameterStores, name: str, current: bool, journal: Journal) -> None:
    journal.owe("train" if current else "old parameters", name)
    for suffix in ("json", "zarr"):
        journal.set_aside(stores.folder / f"{name}.{suffix}")
    if current:
        journal.set_aside(stores.folder / POINTER)


def train_again(workspace: Workspace, owed: list[str | None], journal: Journal) -> None:
    from stationcast.pipeline.train import train

    train(workspace)
    journal.note("The calibrators are trained again.")
    account_for(workspace, [name for name in owed if name], journal)


def account_for(workspace: Workspace, names: list[str], journal: Journal) -> None:
    for name in names:
        if not ParameterStores(workspace.root).is_sound(name):
            journal.lose(f"The earlier parameter store {name}. Its products are not affected.")
