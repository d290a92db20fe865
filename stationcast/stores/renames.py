"""Which ids stations had before. Published products keep the ids that they were made with."""

from stationcast.stores.datasets import Format
from stationcast.stores.location import Location

FORMAT = Format("renamed stations", 1)
FOLDER = "stations"


def renamed_stations(root: Location) -> dict[str, str]:
    """Each former id, and the station's id today."""
    file = _file(root)
    record = file.read_json()
    if record is None:
        return {}
    FORMAT.check(record, file)
    return dict(record["renamed"])


def record_rename(root: Location, old: str, new: str) -> None:
    """The caller holds the lock of the folder FOLDER."""
    names = {was: new if now == old else now for was, now in renamed_stations(root).items()}
    names = {was: now for was, now in (names | {old: new}).items() if was != now}
    _file(root).write_json(FORMAT.attrs | {"renamed": names})


def _file(root: Location) -> Location:
    return root / FOLDER / "renamed.json"
