"""The options of every command that reads users' tables."""

import functools
import inspect
from collections.abc import Callable
from typing import Annotated, Any

import typer

from stationcast.errors import InputError

_PANEL = "Reading files"
_OPTIONS = {
    "encoding": ("NAME", "Text encoding, such as big5 or cp1252. Detected when not given."),
    "date_order": ("dmy|mdy|ymd", "The order in dates such as 03/04/2020."),
    "decimal": ("point|comma", "The decimal mark in numbers such as 1,234."),
    "column": ("HEADING=ROLE", "What a column holds, as in Hi=tmax or RR=rain:0.1mm. Repeatable."),
    "times": ("utc|dates|local", "Times are in UTC, are local dates, or are the local clock's."),
    "stamps": ("start|end", "A time is the start, or the end, of its row's period."),
    "steps": ("days|keep", "Rows finer than a day become days (the default), or stay as they are."),
    "temperature_units": ("UNIT", "C, F, K, 0.1C and so on, where the file states none."),
    "rain_units": ("UNIT", "mm, in, 0.1mm, mm/h and so on, where the file states none."),
    "rain_amounts": ("separate|accumulated", "Rain is each period's own, or a running total."),
    "lead_units": ("hours|days", "Units of the leads, where the file states none."),
    "init_time": ("TIME", "The start of the run, for forecasts that name none."),
    "quality": ("CODE=MEANING", "A flag is sound, trace, several_days, suspect or missing."),
    "missing": ("CODE", "A word or number that stands for a missing value. Repeatable."),
    "sheet": ("NAME", "The worksheet to read."),
    "station": ("STATION", "The id or name of the station of files that name none."),
    "variable": ("NAME", "The variable of files that name none."),
}
_REPEATABLE = ("column", "quality", "missing")
# A command that reads no measurements has no use for these either.
_OF_MEASUREMENTS = ("stamps", "steps", "rain_amounts", "lead_units", "init_time", "quality")


def with_reading_options(
    command: Callable[..., None] | None = None, *, without: tuple[str, ...] = ()
) -> Any:
    """Give a command these options. It receives them as one `ReadingOptions`, named `reading`."""
    if command is None:
        return functools.partial(with_reading_options, without=without)
    without += _OF_MEASUREMENTS if "rain_units" in without else ()
    names = [name for name in _OPTIONS if name not in without]

    @functools.wraps(command)
    def with_options(**arguments: Any) -> None:
        given = {name: value for name in names if (value := arguments.pop(name))}
        command(**arguments, reading=_validated(given))

    signature = inspect.signature(command, eval_str=True)
    own = [parameter for name, parameter in signature.parameters.items() if name != "reading"]
    parameters = own + [_parameter(name) for name in names]
    with_options.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    with_options.__annotations__ = {p.name: p.annotation for p in parameters}
    return with_options


def _flag(name: str) -> str:
    return f"--{name.replace('_', '-')}"


def _parameter(name: str) -> inspect.Parameter:
    metavar, description = _OPTIONS[name]
    option = typer.Option(_flag(name), metavar=metavar, help=description, rich_help_panel=_PANEL)
    kind = list[str] | None if name in _REPEATABLE else str | None
    annotation = Annotated[kind, option]  # type: ignore[valid-type]
    return inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation
    )


def _validated(given: dict[str, Any]) -> Any:
    from pydantic import ValidationError

    from stationcast.settings.observations import ReadingOptions

    try:
        return ReadingOptions(**given)
    except ValidationError as error:
        name, reason = str(error.errors()[0]["loc"][0]), error.errors()[0]["msg"]
        reason = reason.removeprefix("Value error, ").replace("Input should be", "use")
        value = " ".join(given[name]) if name in _REPEATABLE else given[name]
        raise InputError(f"{_flag(name)} {value}: {reason}.") from None
