"""NetCDF as a table, by its CF attributes: names, units, cell methods, calendars and flags."""

import io
import math
import re
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa
import xarray as xr

from stationcast.cf import stated_variable
from stationcast.days import DAY_HOURS, HOUR
from stationcast.settings.observations import ReadingOptions
from stationcast.sources.tables.files import InputFile
from stationcast.sources.tables.headers import Header, key_of, parse_header, unit_named
from stationcast.sources.tables.layouts import Layout
from stationcast.sources.tables.members import member_column
from stationcast.sources.tables.table import Column, Table, listing
from stationcast.variables import ARCHIVED

NETCDF = Layout("NetCDF, by its CF attributes", clock="utc")

_STANDARD_ROLES = {
    "forecast_reference_time": "init_time",
    "forecast_period": "lead_hours",
    "realization": "member",
    "platform_id": "station",
    "platform_name": "name",
    "latitude": "latitude",
    "longitude": "longitude",
}
_BY_ATTRIBUTE = -1
_PLACES = {"station", "name", "local_name"}
_KEYS = {*_PLACES, "member", "init_time", "lead_hours", "valid_time", "time", "date", "variable"}
_KEYS |= {"year", "month", "day", "day_of_year", "hour"}
_FAULT = "bad|fail|suspect|question|doubt|erro|invalid|out_of|outside|nonfunctional|reject"


def read_netcdf(file: InputFile, content: bytes, options: ReadingOptions) -> Table:
    try:
        engine = "scipy" if content.startswith(b"CDF") else "h5netcdf"
        dataset = xr.open_dataset(
            io.BytesIO(content), engine=engine, decode_times=False, decode_timedelta=False
        )
    except (OSError, ValueError, TypeError, KeyError, IndexError) as error:
        raise file.unreadable("NetCDF", error) from None
    with dataset:
        named = {key_of(heading): role for heading, role in options.roles.items()}
        variables = _unpacked_samples(dataset)
        headers = {name: _header(name, variable) for name, variable in variables.items()}
        roles = {
            name: parse_header(named[key_of(name)].partition(":")[0]).role or "value"
            if key_of(name) in named
            else header.role or (member_column(header) and "value")
            or (header.member is not None and "value")
            for name, header in headers.items()
        }  # fmt: skip
        known = {name: variables[name] for name, role in roles.items() if role}
        is_timed = {"time", "date", "valid_time", "init_time"} & set(roles.values())
        if not known or (is_timed and not {*ARCHIVED, "value"} & set(roles.values())):
            remedy = "Say which is which, as in --column NAME=tmin."
            raise file.error(f"no known variable among {listing(variables)}. {remedy}")
        measured = [known[name] for name in known if roles[name] in (*ARCHIVED, "value")]
        sizes = dict(max(measured or known.values(), key=lambda variable: variable.size).sizes)
        file.check_cells(math.prod(sizes.values()) * len(known))
        known = {name: v for name, v in known.items() if set(v.dims) <= set(sizes)}
        if measured:
            keyed = {d for name, v in known.items() if roles[name] in _KEYS for d in v.dims}
            _require_keys(file, sizes, keyed)
        table = Table(file, [], np.arange(1, math.prod(sizes.values()) + 1, dtype=np.int32))
        for name, variable in known.items():
            table.columns.append(_column(file, headers[name], variable, sizes))
            table.columns.extend(_flags(headers[name], variable, variables, sizes))
            table.columns.extend(_period(table, headers[name], variable, variables, sizes))
    if others := [name for name in dataset.data_vars if name not in known]:
        table.account["Other variables"] = listing(others, 12)
    return replace(table, line_word="row", layout=NETCDF)


def _unpacked_samples(dataset: xr.Dataset) -> dict[str, xr.Variable]:
    """Every variable, with a ragged array's stations repeated along its observations."""
    variables = {str(name): variable for name, variable in dataset.variables.items()}
    for name in dataset.sizes.keys() - dataset.variables.keys():
        if parse_header(str(name)).role not in (*_PLACES, "value"):
            variables[str(name)] = xr.Variable([name], np.arange(dataset.sizes[name]))
    for variable in dataset.variables.values():
        if sample := variable.attrs.get("sample_dimension"):
            instance = variable.dims[0]
            places = np.repeat(np.arange(variable.size), variable.to_numpy().astype(int))
        elif instance := variable.attrs.get("instance_dimension"):
            sample, places = variable.dims[0], variable.to_numpy().astype(int)
        else:
            continue
        picked = {instance: xr.Variable([sample], places)}
        return {n: v.isel(picked) if instance in v.dims else v for n, v in variables.items()}
    return variables


def _header(name: str, variable: xr.Variable) -> Header:
    attrs, header = variable.attrs, parse_header(name)
    standard, units = str(attrs.get("standard_name", "")), str(attrs.get("units", ""))
    if header.role is None and standard:
        header = replace(parse_header(standard), text=name, key=header.key)
    role = _STANDARD_ROLES.get(standard, header.role)
    if attrs.get("cf_role") == "timeseries_id":
        role = "station"
    elif role in (*ARCHIVED, None):
        role = stated_variable(attrs, role)
    is_time = " since " in units
    if is_time and role in (None, "day", "hour") and attrs.get("axis") == "T":
        role = "time"
    by_attribute = role != header.role or attrs.get("cf_role") == "timeseries_id"
    return replace(
        header,
        role=role,
        rank=_BY_ATTRIBUTE if by_attribute else header.rank,
        unit=header.unit if is_time or not units else unit_named(units),
        is_running=header.is_running or attrs.get("GRIB_stepType") == "accum",
    )


def _require_keys(file: InputFile, sizes: dict[Any, int], keyed: set[Any]) -> None:
    """Values along a dimension that nothing names would fall on one another."""
    loose = {str(name): size for name, size in sizes.items() if size > 1 and name not in keyed}
    if {"latitude", "longitude"} & {parse_header(name).role for name in loose} or (
        {"x", "y"} <= set(loose)
    ):
        raise file.error("holds a grid, not stations. Save the values at your stations, with ids.")
    for name, size in loose.items():
        raise file.error(
            f"nothing says what the {size:,} places along {listing([name])} are. Name the variable "
            "that does with --column NAME=station, NAME=member or NAME=time."
        )


def _column(file: InputFile, header: Header, variable: xr.Variable, sizes: Any) -> Column:
    values = variable.to_numpy().ravel()
    if " since " in str(variable.attrs.get("units")):
        values = _times(file, values, variable.attrs)
    elif values.dtype.kind in "OSU":
        texts = [v.decode(errors="replace") if isinstance(v, bytes) else str(v) for v in values]
        values = np.array(texts, object)
    elif header.role in ARCHIVED and "scale_factor" not in variable.encoding:
        attrs = variable.attrs
        ends = attrs.get("valid_min", -np.inf), attrs.get("valid_max", np.inf)
        low, high = attrs.get("valid_range", ends)
        if (outside := (values < float(low)) | (values > float(high))).any():
            values = np.where(outside, np.nan, values)
    return _spread(Column.of(header, pa.array(values)), variable, sizes)


def _spread(column: Column, variable: xr.Variable, sizes: Any) -> Column:
    """A row for each cell of the whole table."""
    codes = xr.Variable(variable.dims, column.codes.reshape(variable.shape))
    return replace(column, codes=codes.set_dims(sizes).to_numpy().ravel())


def _times(file: InputFile, numbers: np.ndarray, attrs: Any) -> np.ndarray:
    calendar = str(attrs.get("calendar", "standard")).lower()
    if calendar == "360_day":
        raise file.error("its 360_day calendar has no real dates. Convert it to a standard one.")
    coded = xr.Variable("time", numbers, {"units": attrs["units"], "calendar": calendar})
    try:
        times = xr.coders.CFDatetimeCoder().decode(coded).to_numpy()
    except (ValueError, OverflowError):
        stated = listing([f"{attrs['units']}, {calendar}"])
        raise file.error(
            f"its times ({stated}) are not days, hours or seconds since a date."
        ) from None
    if times.dtype == object:
        # A calendar without leap days names the same dates, and only counts them differently.
        try:
            times = np.array([time.isoformat() for time in times], "datetime64[us]")
        except ValueError:
            raise file.error(f"its {calendar} calendar has dates that do not exist.") from None
    # Fractions of a day are stored a little off.
    return np.asarray((times + np.timedelta64(500, "ms")).astype("datetime64[s]"))


def _period(
    table: Table, header: Header, time: xr.Variable, variables: dict[str, xr.Variable], sizes: Any
) -> list[Column]:
    """The end of each value's period, from the bounds of its time."""
    bounds = variables.get(str(time.attrs.get("bounds") or time.attrs.get("climatology")))
    if bounds is None or header.role not in ("time", "date") or bounds.shape != (*time.shape, 2):
        return []
    edges = _times(table.file, bounds.to_numpy().ravel(), time.attrs).reshape(-1, 2)
    if (longest := np.nanmax(np.diff(edges) / HOUR, initial=0)) > 2 * DAY_HOURS:
        raise table.file.error(f"each value covers up to {longest / 24:.0f} days. Give daily ones.")
    own = Header(f"bounds of {header.text}", "periodend", "period_end", 0, None)
    return [_spread(Column.of(own, pa.array(edges.max(axis=1))), time, sizes)]


def _flags(
    header: Header, variable: xr.Variable, variables: dict[str, xr.Variable], sizes: Any
) -> list[Column]:
    """A column of words for each ancillary variable that explains its flags."""
    columns = []
    for name in str(variable.attrs.get("ancillary_variables", "")).split():
        flags = variables.get(name)
        if flags is None or "flag_meanings" not in flags.attrs or set(flags.dims) - set(sizes):
            continue
        is_mask, stored = "flag_masks" in flags.attrs, flags.to_numpy().ravel()
        codes = flags.attrs.get("flag_masks", flags.attrs.get("flag_values", []))
        codes = re.findall(r"[^\s,]+", codes) if isinstance(codes, str) else np.atleast_1d(codes)
        words = np.full(len(stored), "", object)
        for code, meaning in zip(codes, flags.attrs["flag_meanings"].lower().split(), strict=False):
            if stored.dtype.kind in "OSU":
                marked = stored.astype(str) == str(code)
            else:
                numbers = np.nan_to_num(stored)
                marked = numbers.astype(int) & int(code) > 0 if is_mask else stored == float(code)
            if word := _flag_word(meaning):
                words[marked] = word
        own = parse_header(f"{header.text} flag")
        columns.append(_spread(Column.of(own, pa.array(words, pa.string())), flags, sizes))
    return columns


def _flag_word(meaning: str) -> str:
    if re.search(r"^no_(?!data)|^not_", meaning):
        return ""
    words = {"several_days": "accumul|several_days", "missing": "missing", "suspect": _FAULT}
    return next((word for word, pattern in words.items() if re.search(pattern, meaning)), "")
