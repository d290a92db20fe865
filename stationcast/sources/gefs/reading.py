"""The wanted messages of one file: found by its index, fetched by prefix, checked and decoded."""

import asyncio
import os
from collections import defaultdict, deque
from collections.abc import Awaitable, Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from datetime import date, datetime, time
from enum import IntEnum
from typing import TypeVar

import numpy as np

from stationcast.sources.gefs.cost import prefix_share
from stationcast.sources.gefs.decoding import Floats, read_points
from stationcast.sources.gefs.fields import ABOVE_GROUND, ATMOSPHERE, ISOBARIC, RAIN, Field
from stationcast.sources.gefs.grib import GribError, Grid, Header, ShortMessageError, read_header
from stationcast.sources.gefs.index import Index, Span
from stationcast.sources.gefs.layout import source_of
from stationcast.sources.gefs.regridding import Sampling, sampling
from stationcast.sources.gefs.transport import Client
from stationcast.stores.forecasts.points import Points

T = TypeVar("T")
Wanted = tuple[Field, int]

# Below this, a request costs more than the bytes, and a thread more than the decoding.
_SMALL_BYTES = 16_384
_HEADER_BYTES = 512
LARGEST_MESSAGE = 16_000_000
# A top-up starts this far back, which shows whether the file is still the same.
_OVERLAP = 32
_SPARE = 0.005

_decoders = ThreadPoolExecutor(min(4, os.cpu_count() or 1), thread_name_prefix="grib")
# The shares that the latest messages of each kind took. They change little from one to the next.
_shares: dict[tuple[object, ...], deque[float]] = defaultdict(lambda: deque(maxlen=16))


class Lack(IntEnum):
    """Why a bucket cannot give a message."""

    NO_FILE = 1
    NOT_IN_FILE = 2
    DAMAGED = 3
    IMPLAUSIBLE = 4

    @property
    def reason(self) -> str:
        return ("no such file", "not in its file", "damaged", "implausible values")[self - 1]


@dataclass(frozen=True)
class Missing:
    lack: Lack
    detail: str = ""


@dataclass(frozen=True, eq=False)
class Message:
    header: Header
    values: Floats


Outcome = Message | Missing


class FileReader:
    """Reads the files of one run at the same points."""

    def __init__(self, day: date, points: Points, connections: int) -> None:
        self.day = day
        self.operational = source_of(day) == "operational"
        self.points = points
        # A message keeps its slot until it is decoded, which bounds the memory.
        self._slots = asyncio.Semaphore(connections)
        self._samplings: dict[tuple[Grid, bool], Sampling] = {}

    async def read(
        self, client: Client, key: str, member: int, wanted: list[Wanted]
    ) -> dict[Wanted, Outcome]:
        """A message that fails is sought again: by a fresh index, then by the file's headers."""
        outcomes: dict[Wanted, Outcome] = {}
        for locate in (self._by_index, self._by_index, self._by_headers):
            places = await locate(client, key, member, wanted)
            found = [
                self._outcome(client, key, member, *pair)
                for pair in zip(wanted, places, strict=True)
            ]
            for item, outcome in zip(wanted, await together(found), strict=True):
                # The first complaint about a message says more than "not found" afterwards.
                if item not in outcomes or isinstance(outcome, Message):
                    outcomes[item] = outcome
            wanted = [
                item
                for item in wanted
                if isinstance(outcome := outcomes[item], Missing) and outcome.lack >= Lack.DAMAGED
            ]
            if not wanted:
                break
        return outcomes

    async def _by_index(
        self, client: Client, key: str, member: int, wanted: list[Wanted]
    ) -> list[Span | Missing]:
        async with self._slots:
            content = await client.get(f"{key}.idx")
        if content is None:
            return [Missing(Lack.NO_FILE)] * len(wanted)
        try:
            spans = Index(content).find(wanted)
        except ValueError as error:
            return [Missing(Lack.DAMAGED, f"{key}.idx is not an index ({error})")] * len(wanted)
        return [
            span or Missing(Lack.NOT_IN_FILE, f"{key}.idx has no {field} for hour {hour}")
            for span, (field, hour) in zip(spans, wanted, strict=True)
        ]

    async def _by_headers(
        self, client: Client, key: str, member: int, wanted: list[Wanted]
    ) -> list[Span | Missing]:
        places: dict[Wanted, Span] = {}
        offset = 0
        while len(places) < len(wanted):
            async with self._slots:
                start = await client.get(key, (offset, offset + _HEADER_BYTES)) or b""
            length = int.from_bytes(start[8:16])
            if not start.startswith(b"GRIB") or length < 16:
                break
            try:
                header = read_header(start)
                for item in wanted:
                    if difference(header, self.day, member, *item) is None:
                        places[item] = Span(offset, length)
            except GribError:
                pass  # Another field's bitmap or template is no reason to stop.
            offset += length
        return [places.get(item) or Missing(Lack.DAMAGED) for item in wanted]

    async def _outcome(
        self, client: Client, key: str, member: int, item: Wanted, place: Span | Missing
    ) -> Outcome:
        if isinstance(place, Missing):
            return place
        field, hour = item
        try:
            async with self._slots:
                message = await self._message(client, key, member, item, place)
        except GribError as error:
            return Missing(Lack.DAMAGED, f"{field} for hour {hour} in {key}: {error}")
        if message is None:
            return Missing(Lack.NO_FILE)
        low, high = message.values.min(), message.values.max()
        if not field.plausible[0] <= low <= high <= field.plausible[1]:
            detail = f"{field} for hour {hour} in {key} runs from {low:g} to {high:g}"
            return Missing(Lack.IMPLAUSIBLE, detail)
        values = np.maximum(message.values, 0) if field is RAIN else message.values
        return Message(message.header, self._sampling(message.header, field).apply(values))

    async def _message(
        self, client: Client, key: str, member: int, item: Wanted, span: Span
    ) -> Message | None:
        field, hour = item
        shares = _shares[field, self.operational or not field.is_fine(hour), int(self.points[-1])]
        size = span.size or 1000 * field.kilobytes[0]
        if size > _SMALL_BYTES:
            size = round(size * min(1, max(shares, default=prefix_share(self.points)) + _SPARE))
        content = await client.get(key, (span.offset, span.offset + min(size, LARGEST_MESSAGE)))
        if content is None:
            return None
        while True:
            try:
                header = read_header(content)
                if differs := difference(header, self.day, member, field, hour):
                    raise GribError(differs)
                if span.size not in (None, header.length):
                    raise GribError("the index gives another length")
                arguments = (content, header, self._sampling(header, field).positions)
                if header.length <= _SMALL_BYTES:
                    return Message(header, read_points(*arguments)[0])
                loop = asyncio.get_running_loop()
                values, used = await loop.run_in_executor(_decoders, read_points, *arguments)
            except ShortMessageError as short:
                content = await _topped_up(client, key, span.offset, content, short.needed)
            else:
                shares.append(used / header.length)
                return Message(header, values)

    def _sampling(self, header: Header, field: Field) -> Sampling:
        kind = (header.grid, field is RAIN)
        if kind not in self._samplings:
            self._samplings[kind] = sampling(header.grid, self.points, area_mean=field is RAIN)
        return self._samplings[kind]


def difference(header: Header, day: date, member: int, field: Field, hour: int) -> str | None:
    """How a message differs from the one that was asked for."""
    product = header.product
    if (header.discipline, *product.parameter) != (0, *field.parameter):
        return f"it holds parameter {(header.discipline, *product.parameter)}"
    compared = 2 if field.surface[0] in (ISOBARIC, ABOVE_GROUND) else 1
    if field.surface[0] != ATMOSPHERE and product.surface[:compared] != field.surface[:compared]:
        return f"it holds level {product.surface}"
    if header.started != datetime.combine(day, time()):
        return f"it belongs to the run of {header.started:%Y-%m-%d %H:%M}"
    if product.hours != field.hours(hour):
        return "it covers hours {:g}-{:g}".format(*product.hours)
    # The reforecast's own member numbers are not to be relied on.
    if source_of(day) == "operational" and product.member != member:
        return f"it belongs to member {product.member}"
    return None


async def _topped_up(client: Client, key: str, offset: int, content: bytes, needed: int) -> bytes:
    if needed > LARGEST_MESSAGE:
        raise GribError("the message claims an impossible length")
    kept = max(0, len(content) - _OVERLAP)
    more = await client.get(key, (offset + kept, offset + max(needed, _HEADER_BYTES))) or b""
    if kept + len(more) <= len(content):
        raise GribError("the file ends early")
    if not more.startswith(content[kept:]):
        raise GribError("the file changed while it was read")
    return content[:kept] + more


async def together(work: Iterable[Awaitable[T]]) -> list[T]:
    """Like `gather`, but nothing is left running once one has raised."""
    tasks = [asyncio.ensure_future(each) for each in work]
    try:
        return await asyncio.gather(*tasks)
    finally:
        for task in tasks:
            task.cancel()
