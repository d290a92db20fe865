"""Which runs a bucket other than NOAA's holds. A copy may have only a few."""

from collections.abc import Iterable, Iterator
from datetime import date
from itertools import islice
from pathlib import Path

from stationcast.days import DAY_HOURS
from stationcast.settings.gefs import GefsSettings
from stationcast.sources.gefs import layout
from stationcast.sources.gefs.download import on_io_loop
from stationcast.sources.gefs.fields import Field
from stationcast.sources.gefs.naming import file_key
from stationcast.sources.gefs.reading import together
from stationcast.sources.gefs.transport import Client, open_bucket

_AT_ONCE = 32


def present(
    days: Iterable[date], field: Field, settings: GefsSettings, folder: Path
) -> Iterator[date]:
    """In the given order. Each costs a request for one byte, sent only as the result is used."""
    addresses = {"operational": settings.operational, "reforecast": settings.reforecast}
    clients = {
        source: Client(open_bucket(address, settings, folder))
        for source, address in addresses.items()
        if address != GefsSettings.model_fields[source].default or settings.chosen_endpoint
    }

    async def is_present(day: date) -> bool:
        if (client := clients.get(str(layout.source_of(day)))) is None:
            return True
        key = file_key(settings, day, 0, field, DAY_HOURS)
        return await client.get(f"{key}.idx", (0, 1)) is not None

    waiting = iter(days)
    while batch := list(islice(waiting, _AT_ONCE)):
        found = on_io_loop(together(map(is_present, batch)))
        yield from (day for day, is_there in zip(batch, found, strict=True) if is_there)
