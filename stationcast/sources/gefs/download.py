"""One run from its bucket or the mirrors, with requests and decoding overlapped."""

import asyncio
import contextlib
from collections.abc import Coroutine, Iterable, Iterator
from dataclasses import dataclass, field
from datetime import timedelta
from pathlib import Path
from typing import Any, TypeVar

import aiohttp
import numpy as np
from fsspec.asyn import get_loop

from stationcast.days import WINDOW_HOURS
from stationcast.settings.gefs import GefsSettings
from stationcast.sources.gefs import layout, naming
from stationcast.sources.gefs.cost import Traffic
from stationcast.sources.gefs.fields import TERRAIN
from stationcast.sources.gefs.planning import RunPlan
from stationcast.sources.gefs.reading import FileReader, Lack, Missing, Outcome, Wanted, together
from stationcast.sources.gefs.run_messages import RunMessages
from stationcast.sources.gefs.transport import (
    Client,
    Mirror,
    UnreachableError,
    open_bucket,
)
from stationcast.stores.forecasts.grids import Arrival
from stationcast.stores.forecasts.ledger import WINDOW_ENDS

T = TypeVar("T")

MIRRORED_FOR = timedelta(days=7)
# By these ages, steps up to and beyond 384 h have always been published.
_DUE_AFTER = (timedelta(hours=8), timedelta(hours=29))
# This many files without one good message mean that the rest need not be asked for.
_SAMPLE_FILES = 12


@dataclass
class File:
    key: str
    member: int
    hour: int
    wanted: list[Wanted] = field(default_factory=list)


@dataclass(frozen=True)
class Download:
    """`outage` may pass by itself. `faults` are about the layout, and will not."""

    arrival: Arrival
    outage: str | None
    faults: list[str]


def download_run(plan: RunPlan, settings: GefsSettings, folder: Path, traffic: Traffic) -> Download:
    """Everything that the plan wants and the bucket has. `traffic` counts as it goes."""
    run = _Run(plan, settings, folder, traffic)
    on_io_loop(run.fetch())
    arrival, faults = run.received.arrival(settled=run.settled)
    if run.settled and not (run.seen or run.outage or run.known):
        faults = [f"{run.primary.bucket} lacks the run, for example {run.files[0].key}"]
    return Download(arrival, run.outage, faults)


def on_io_loop(work: Coroutine[Any, Any, T]) -> T:
    """Run on the loop that owns s3fs's connections, and stop the work if the caller is stopped."""
    future = asyncio.run_coroutine_threadsafe(work, get_loop())
    try:
        return future.result()
    finally:
        future.cancel()


class _Run:
    def __init__(
        self, plan: RunPlan, settings: GefsSettings, folder: Path, traffic: Traffic
    ) -> None:
        self.day, self.settings = plan.day, settings
        self.age = layout.age_of(plan.day)
        self.settled = self.age >= layout.SETTLED_AFTER
        self.known = any(mask.any() for mask in plan.arrived.values())
        self.received = RunMessages(plan, check_version=settings.check_version)
        self.reader = FileReader(plan.day, self.received.points, settings.connections)
        address = settings.operational if self.reader.operational else settings.reforecast
        self.primary = Client(open_bucket(address, settings, folder), traffic)
        self.template = naming.mirror_template(settings) if self.age < MIRRORED_FOR else ""
        self.mirrors: dict[str, Client] = {}
        self.wants_terrain = settings.check_version or plan.selection.with_map
        self.files = self._files(plan)
        self.outage: str | None = None
        self.seen = False
        self._open_files = asyncio.Semaphore(settings.connections)

    def _files(self, plan: RunPlan) -> list[File]:
        files: dict[tuple[Any, ...], File] = {}
        for wanted, mask in plan.messages().items():
            for member, window in np.argwhere(mask).tolist():
                hour = int(WINDOW_ENDS[window])
                segment = (layout.segment_of(self.day, hour), wanted.file_name(hour))
                place = (member, hour) if self.reader.operational else (member, *segment)
                if place not in files:
                    key = naming.file_key(self.settings, self.day, member, wanted, hour)
                    files[place] = File(key, member, hour)
                files[place].wanted.append((wanted, hour))
        return [files[place] for place in sorted(files)]

    async def fetch(self) -> None:
        async with contextlib.AsyncExitStack() as stack:
            if self.template:
                await self._open_mirrors(stack)
            work = [self._settled_run()] if self.settled else list(self._arriving_members())
            if self.reader.operational and self.wants_terrain:
                key = naming.file_key(self.settings, self.day, 0, TERRAIN, 0)
                work.append(self._terrain(File(key, 0, 0, [(TERRAIN, 0)])))
            await together(work)

    async def _open_mirrors(self, stack: contextlib.AsyncExitStack) -> None:
        seconds = self.settings.timeout_seconds
        timeout = aiohttp.ClientTimeout(sock_connect=seconds, sock_read=seconds)
        session = aiohttp.ClientSession(timeout=timeout, trust_env=True)
        await stack.enter_async_context(session)
        for name in naming.mirror_addresses(self.template, self.day, 0, 0):
            pause = naming.MIRROR_PAUSE_SECONDS.get(name, 0)
            mirror = Mirror(name, session, throttles=bool(pause))
            self.mirrors[name] = Client(mirror, self.primary.traffic, pause)

    async def _settled_run(self) -> None:
        """Files from all over the run go first. The rest follow once one message is good."""
        sample = set(np.linspace(0, len(self.files) - 1, _SAMPLE_FILES).astype(int).tolist())
        rest = [file for n, file in enumerate(self.files) if n not in sample]
        sampling = asyncio.ensure_future(self._read_all(self.files[n] for n in sorted(sample)))

        async def follow() -> None:
            while not (self.known or self.received.messages or sampling.done()):
                await asyncio.sleep(0.005)
            if self.known or self.received.messages:
                await self._read_all(rest)

        await together([sampling, follow()])

    def _arriving_members(self) -> Iterator[Coroutine[Any, Any, None]]:
        for member in sorted({file.member for file in self.files}):
            for late in (False, True):
                own = [f for f in self.files if f.member == member]
                if files := [f for f in own if (f.hour > layout.MEDIUM_HOURS) == late]:
                    yield self._arriving(files)

    async def _arriving(self, files: list[File]) -> None:
        """Steps are published in order, so two absent in a row mark how far a member has come."""
        *earlier, last = files
        if await self._read(last):
            await self._read_all(earlier)
            return
        absent_hour = None
        for file in earlier:
            if not await self._read(file):
                if absent_hour == file.hour - WINDOW_HOURS:
                    return
                absent_hour = file.hour

    async def _terrain(self, file: File) -> None:
        for item, outcome in (await self._from_any_source(file)).items():
            self.received.take(0, item, outcome)

    async def _read_all(self, files: Iterable[File]) -> None:
        waiting = iter(files)

        async def work() -> None:
            for file in waiting:
                await self._read(file)

        await together([work() for _ in range(self.settings.connections)])

    async def _read(self, file: File) -> bool:
        """Whether the file exists."""
        async with self._open_files:
            outcomes = await self._from_any_source(file)
        for item, outcome in outcomes.items():
            self.received.take(file.member, item, outcome)
        exists = any(outcome != Missing(Lack.NO_FILE) for outcome in outcomes.values())
        self.seen |= exists
        return exists

    async def _from_any_source(self, file: File) -> dict[Wanted, Outcome]:
        """An item is left out when no source could say whether it exists."""
        outcomes: dict[Wanted, Outcome] = {}
        outage = None
        try:
            outcomes = await self.reader.read(self.primary, file.key, file.member, file.wanted)
        except UnreachableError as error:
            outage = str(error)
        if outage or self.age > _DUE_AFTER[file.hour > layout.MEDIUM_HOURS]:
            await self._from_mirrors(file, outcomes)
        if len(outcomes) < len(file.wanted):
            self.outage = outage
        return outcomes

    async def _from_mirrors(self, file: File, outcomes: dict[Wanted, Outcome]) -> None:
        for name, client in self.mirrors.items():
            left = [i for i in file.wanted if i not in outcomes or isinstance(outcomes[i], Missing)]
            if not left:
                return
            address = naming.mirror_addresses(self.template, self.day, file.member, file.hour)[name]
            with contextlib.suppress(UnreachableError):
                found = await self.reader.read(client, address, file.member, left)
                outcomes |= {i: o for i, o in found.items() if not isinstance(o, Missing)}
