"""A folder into which the user drops files of observations."""

from collections.abc import Iterator
from pathlib import Path

from stationcast.errors import InputError, SourceError
from stationcast.sources.observations.batches import Batch, Request, digest, summary
from stationcast.sources.tables import ObservationTable
from stationcast.sources.tables.files import InputFile
from stationcast.sources.tables.formats import NoRowsError
from stationcast.sources.tables.observation_times import Reading
from stationcast.sources.tables.observations import observation_table, observations_in

SUFFIXES = ".csv .tsv .txt .dat .dly .gz .zip .xlsx .xls .ods .parquet .nc".split()  # noqa: SIM905
_FRESH_DAYS = 30
# Bookmarks rest on these settings, in this order, and on any other only once it is set. So a
# release that adds one does not read every file again, over the user's corrections.
_FIRST_KEYS = (
    *("encoding", "date_order", "decimal", "times", "temperature_units", "rain_units"),
    *("missing", "sheet", "station", "variable", "path"),
)


def batches(request: Request) -> Iterator[Batch]:
    """New and changed files, oldest first, so that a newer file corrects an older one."""
    days = request.stations[["day_end", "predecessor"]].to_dict()
    options = request.settings.folder.model_dump()
    options = {key: value for key, value in options.items() if value or key in _FIRST_KEYS}
    basis = digest(
        [{key: options[key] for key in sorted(options, key=_key_order)}, request.timezone, days]
    )
    earlier = request.bookmarks.get("folder", {})
    before = earlier["read"] if earlier.get("basis") == basis else {}
    files = _files(request)
    read = {name: state for name, state in files.items() if before.get(name) == state}
    waiting = [name for name in files if name not in read]
    for done, name in enumerate(waiting, start=1):
        try:
            table = _read(request, name)
        except NoRowsError:
            continue
        except InputError as error:
            yield Batch(failures=[str(error)], answered=False, share_done=done / len(waiting))
            continue
        read[name] = files[name]
        marks = {"folder": {"basis": basis, "read": dict(read)}}
        yield Batch(table.rows, marks, notes=table.notes, share_done=done / len(waiting))


def _key_order(key: str) -> int:
    return (*_FIRST_KEYS, key).index(key)


def _folder(request: Request) -> Path:
    return request.workspace / Path(request.settings.folder.path).expanduser()


def _files(request: Request) -> dict[str, str]:
    """Each file's time and size by its name, oldest first."""
    folder = _folder(request)
    if not folder.is_dir():
        raise SourceError(f"there is no folder {folder}. Make it, or set observations.folder.path.")
    found = [
        (path.stat(), path.relative_to(folder))
        for path in folder.rglob("*")
        if path.suffix.lower() in SUFFIXES and path.is_file()
    ]
    return {
        name.as_posix(): f"{state.st_mtime_ns} {state.st_size}"
        for state, name in sorted(found, key=lambda file: (file[0].st_mtime_ns, file[1]))
        # Hidden files, and the lock files of open workbooks.
        if not any(part.startswith((".", "~$")) for part in name.parts)
    }


def _read(request: Request, name: str) -> ObservationTable:
    options = request.settings.folder
    file = InputFile(str(_folder(request) / name))
    reading = Reading(request.stations, request.timezone, options, request.now)
    with file.within_memory():
        return observations_in(observation_table(file, options), reading)


def check(request: Request) -> tuple[bool, str]:
    names = list(_files(request))
    if not names:
        return False, f"{_folder(request)} holds no file ending in {', '.join(SUFFIXES)}."
    return summary(names[-1], _read(request, names[-1]).rows, request.now, _FRESH_DAYS)
