"""Whether each source still looks like GEFSv12, from one message of each kind that is fetched."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta
from pathlib import Path

import numpy as np

from stationcast.errors import StationcastError
from stationcast.settings.gefs import GefsSettings
from stationcast.sources.gefs import layout
from stationcast.sources.gefs.decoding import read_points
from stationcast.sources.gefs.deficit import deficit_fields
from stationcast.sources.gefs.download import on_io_loop
from stationcast.sources.gefs.fields import RAIN, TERRAIN, TMAX, TMIN, Field
from stationcast.sources.gefs.grib import COMPLEX_DIFFERENCED, GribError, Grid, read_header
from stationcast.sources.gefs.history.address import history_address
from stationcast.sources.gefs.history.check import check_history
from stationcast.sources.gefs.index import Index
from stationcast.sources.gefs.naming import file_key
from stationcast.sources.gefs.reading import LARGEST_MESSAGE, difference
from stationcast.sources.gefs.regridding import HALF_DEGREE, QUARTER_DEGREE
from stationcast.sources.gefs.run_messages import ENSEMBLE_SIZE
from stationcast.sources.gefs.transport import Client, UnreachableError, open_bucket
from stationcast.sources.observations.batches import SourceCheck

REFORECAST_DAY = date(2019, 7, 3)
_HOUR = 24
_NCEP, _GEFS_PROCESS = 7, 107
# Hour 24 of a run has long been published by then, and so has day 35 of the run two days before.
_DUE_AFTER, _EXTENDED_BEFORE = timedelta(hours=8), timedelta(days=2)


@dataclass(frozen=True)
class _Probe:
    """A message to decode, and other fields that its index must list."""

    day: date
    field: Field
    hour: int
    listed: tuple[Field, ...] = ()


def check_buckets(settings: GefsSettings, folder: Path = Path()) -> list[SourceCheck]:
    """`folder` is where a relative bucket lies."""
    newest = (datetime.now(UTC) - _DUE_AFTER).date()
    earlier = newest - _EXTENDED_BEFORE
    operational = [
        _Probe(newest, TMAX, _HOUR, (TMIN, *deficit_fields(settings.deficit, "operational"))),
        _Probe(newest, RAIN, _HOUR),
        _Probe(newest, TERRAIN, 0),
        *(_Probe(earlier, field, layout.EXTENDED_HOURS) for field in (TMIN, RAIN)),
    ]
    reforecast = [
        *(_Probe(REFORECAST_DAY, field, _HOUR) for field in (TMAX, RAIN)),
        *(_Probe(REFORECAST_DAY, field, layout.EXTENDED_HOURS) for field in (TMIN, RAIN)),
    ]
    checks = [_check(probes, settings, folder) for probes in (operational, reforecast)]
    if history_address(settings):
        checks.append(check_history(settings, folder, earlier))
    return checks


def _check(probes: list[_Probe], settings: GefsSettings, folder: Path) -> SourceCheck:
    source = str(layout.source_of(probes[0].day))
    client = Client(open_bucket(getattr(settings, source), settings, folder))
    # A difference that many messages share is told once, at the first.
    keys: dict[str, str] = {}
    for probe in probes:
        key = file_key(settings, probe.day, 0, probe.field, probe.hour)
        try:
            found = on_io_loop(_differences(client, key, probe))
        except UnreachableError as error:
            return SourceCheck(f"GEFS {source}", False, str(error), reachable=False)
        except StationcastError as error:
            found = [str(error)]
        for text in found:
            keys.setdefault(text, key)
    files = [
        f"{client.bucket}/{key}: {'; '.join(text for text in keys if keys[text] == key)}"
        for key in dict.fromkeys(keys.values())
    ]
    read = "temperature, rain and terrain" if source == "operational" else "temperature and rain"
    detail = ". ".join(files) or f"{client.bucket}: {read} as expected, on day 1 and day 35"
    return SourceCheck(f"GEFS {source}", not files, detail)


async def _differences(client: Client, key: str, probe: _Probe) -> list[str]:
    if (content := await client.get(f"{key}.idx")) is None:
        return [
            f"no index; if NOAA has renamed its files, set gefs.{layout.source_of(probe.day)}_key"
        ]
    try:
        index = Index(content)
    except ValueError as error:
        return [f"the index is unreadable ({error})"]
    fields = [probe.field, *probe.listed]
    spans = index.find([(field, probe.hour) for field in fields])
    absent = [field for field, span in zip(fields, spans, strict=True) if span is None]
    found = [_absence(index, field, probe.hour) for field in absent]
    if (span := spans[0]) is None:
        return found
    message = await client.get(key, (span.offset, span.offset + (span.size or LARGEST_MESSAGE)))
    if message is None:
        return [*found, "the index has no file"]
    try:
        found += _message_differences(message, span.size, probe)
    except GribError as error:
        found.append(f"the message at byte {span.offset} is unreadable: {error}")
    return found


def _absence(index: Index, field: Field, hour: int) -> str:
    alike = [f"{line.level} for hours {line.hours}" for line in index.lines({field.name})]
    instead = f", only {', '.join(alike[:3])}" if alike else ""
    return f"the index lacks {field} for hours {field.hours(hour)}{instead}"


def _message_differences(message: bytes, size: int | None, probe: _Probe) -> Iterator[str]:
    header, field = read_header(message), probe.field
    if differs := difference(header, probe.day, 0, field, probe.hour):
        yield f"the message is not the {field.name} that the index names: {differs}"
    operational = layout.source_of(probe.day) == "operational"
    step = QUARTER_DEGREE if field.is_fine(probe.hour) and not operational else HALF_DEGREE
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
    if not field.plausible[0] <= values.min() <= values.max() <= field.plausible[1]:
        yield (
            f"{field.name} runs from {values.min():g} to {values.max():g}, expected "
            f"{field.plausible[0]:g} to {field.plausible[1]:g}"
        )
