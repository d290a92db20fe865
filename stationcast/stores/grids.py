"""The maps and their terrain. Both can be made again from what else the root holds."""

from stationcast.stores.datasets import Format, Snapshots
from stationcast.stores.location import Location

TERRAIN_FORMAT = Format("terrain", 1)


def terrain_store(root: Location) -> Snapshots:
    return Snapshots(root / "terrain", TERRAIN_FORMAT)
