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
    "times": ("utc|dates", "Observations are stamped with their day's UTC end, or local date."),
    "temperature_units": ("C|F|K", "Units of temperature, where the file states none."),
    "rain_units": ("mm|in", "Units of precipitation, where the file states none."),
    "missing": ("CODE", "A word or number that stands for a missing value. Repeatable."),
    "sheet": ("NAME", "The worksheet to read."),
    "station": ("STATION", "The id or name of the station of files that name none."),
    "variable": ("NAME", "The variable of files that name none."),
}


def with_reading_options(
    command: Callable[..., None] | None = None, *, without: tuple[str, ...] = ()
) -> Any:
    """Give a command these options. It receives them as one `ReadingOptions`, named `reading`."""
    if command is None:
        return functools.partial(with_reading_options, without=without)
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
    kind = list[str] | None if name == "missing" else str | None
    annotation = Annotated[kind, option]  # type: ignore[valid-type]
    return inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation
    )


def _validated(given: dict[str, Any]) -> Any:
    from pydantic import ValidationError

    from stationcast.settings.observations import ReadingOptions

    if "temperature_units" in given:
        given["temperature_units"] = given["temperature_units"].upper()
    try:
        return ReadingOptions(**given)
    except ValidationError as error:
        name, reason = str(error.errors()[0]["loc"][0]), error.errors()[0]["msg"]
        reason = reason.removeprefix("Value error, ").replace("Input should be", "use")
        raise InputError(f"{_flag(name)} {given[name]}: {reason}.") from None
