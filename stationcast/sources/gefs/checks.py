"""Whether each bucket still looks like GEFSv12: one index and one message from each."""

from collections.abc import Iterator
from datetime import UTC, date, datetime, timedelta
from pathlib import Path

import numpy as np

from stationcast.errors import StationcastError
from stationcast.settings.gefs import GefsSettings
from stationcast.sources.gefs import layout
from stationcast.sources.gefs.decoding import read_points
from stationcast.sources.gefs.deficit import deficit_fields
from stationcast.sources.gefs.download import on_io_loop
from stationcast.sources.gefs.fields import DIRECT, TMAX, Field
from stationcast.sources.gefs.grib import COMPLEX_DIFFERENCED, GribError, Grid, read_header
from stationcast.sources.gefs.index import Index
from stationcast.sources.gefs.naming import file_key
from stationcast.sources.gefs.reading import LARGEST_MESSAGE, difference
from stationcast.sources.gefs.regridding import HALF_DEGREE, QUARTER_DEGREE
from stationcast.sources.gefs.run_messages import ENSEMBLE_SIZE
from stationcast.sources.gefs.transport import Client, open_bucket
from stationcast.sources.observations.batches import SourceCheck

REFORECAST_DAY = date(2019, 7, 3)
_HOUR = 24
_NCEP, _GEFS_PROCESS = 7, 107
# Hour 24 of a run has long been published by then.
_DUE_AFTER = timedelta(hours=8)


def check_buckets(settings: GefsSettings, folder: Path = Path()) -> list[SourceCheck]:
    """`folder` is where a relative bucket lies."""
    newest = (datetime.now(UTC) - _DUE_AFTER).date()
    checks = []
    for address, day in ((settings.operational, newest), (settings.reforecast, REFORECAST_DAY)):
        client = Client(open_bucket(address, settings, folder))
        key = file_key(settings, day, 0, TMAX, _HOUR)
        try:
            differences = on_io_loop(_differences(client, key, day, settings))
        except StationcastError as error:
            differences = [str(error)]
        detail = f"{client.bucket}/{key}: {'; '.join(differences) or 'as expected'}"
        checks.append(SourceCheck(f"GEFS {layout.source_of(day)}", not differences, detail))
    return checks


async def _differences(client: Client, key: str, day: date, settings: GefsSettings) -> list[str]:
    source = layout.source_of(day) or "operational"
    if (content := await client.get(f"{key}.idx")) is None:
        return [f"no index; if NOAA has renamed its files, set gefs.{source}_key"]
    try:
        index = Index(content)
    except ValueError as error:
        return [f"the index is unreadable ({error})"]
    fields: list[Field] = [TMAX]
    if source == "operational":
        fields += [f for f in DIRECT.values() if f is not TMAX]
        fields += deficit_fields(settings.deficit, source)
    spans = index.find([(field, _HOUR) for field in fields])
    found = [_absence(index, f) for f, span in zip(fields, spans, strict=True) if span is None]
    if (span := spans[0]) is None:
        return found
    message = await client.get(key, (span.offset, span.offset + (span.size or LARGEST_MESSAGE)))
    if message is None:
        return [*found, "the index has no file"]
    try:
        found += _message_differences(message, span.size, day)
    except GribError as error:
        found.append(f"the message at byte {span.offset} is unreadable: {error}")
    return found


def _absence(index: Index, field: Field) -> str:
    start, end = field.hours(_HOUR)
    alike = [f"{line.level} for hours {line.hours}" for line in index.lines({field.name})]
    instead = f", only {', '.join(alike[:3])}" if alike else ""
    return f"the index lacks {field} for hours {(start, end)}{instead}"


def _message_differences(message: bytes, size: int | None, day: date) -> Iterator[str]:
    header = read_header(message)
    if differs := difference(header, day, 0, TMAX, _HOUR):
        yield f"the message is not the one that the index names: {differs}"
    operational = layout.source_of(day) == "operational"
    step = HALF_DEGREE if operational else QUARTER_DEGREE
    facts = {
        "length": (header.length, size or header.length),
        "grid": (header.grid, Grid.of_globe(step)),
        "packing template": (header.packing_template, COMPLEX_DIFFERENCED),
        "ensemble size": (header.product.ensemble_size, ENSEMBLE_SIZE if operational else 10),
    }
    if operational:
        facts["centre"] = (header.centre[0], _NCEP)
        facts["generating process"] = (header.product.process, _GEFS_PROCESS)
    for name, (seen, expected) in facts.items():
        if seen != expected:
            yield f"{name} is {seen}, expected {expected}"
    spread = np.unique(np.linspace(0, header.grid.rows * header.grid.columns - 1, 500, dtype=int))
    values, _ = read_points(message, header, spread)
    if not TMAX.plausible[0] <= values.min() <= values.max() <= TMAX.plausible[1]:
        yield f"values run from {values.min():g} to {values.max():g}, expected kelvin"
