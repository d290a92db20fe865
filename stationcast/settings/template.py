"""The commented settings file that `init` writes."""

import json
import textwrap
from collections.abc import Iterator, Mapping
from typing import Any

from pydantic import BaseModel
from pydantic_core import to_jsonable_python

from stationcast.settings.model import Settings

_HEADER = """\
# stationcast settings. A key that is commented out shows its default.
# The environment overrides this file: STATIONCAST_DAYS, STATIONCAST_GEFS__MEMBERS and so on.
"""


def render_settings(chosen: Mapping[str, Any]) -> str:
    """Every key with its description. `chosen` holds the keys to set, nested as in the file."""
    return _HEADER + "\n".join(_table(Settings, chosen, "")) + "\n"


def _table(model: type[BaseModel], chosen: Mapping[str, Any], prefix: str) -> Iterator[str]:
    fields = model.model_fields
    tables = {name: f.default for name, f in fields.items() if isinstance(f.default, BaseModel)}
    for name, field in fields.items():
        if name in tables:
            continue
        yield ""
        yield from (f"# {line}" for line in textwrap.wrap(field.description or "", 96))
        if name in chosen:
            yield f"{name} = {_value(chosen[name])}"
        else:
            default = _value(field.get_default(call_default_factory=True))
            yield textwrap.indent(f"{name} = {default}".rstrip(), "# ")
    for name, section in tables.items():
        yield f"\n[{prefix}{name}]"
        yield from _table(type(section), chosen.get(name, {}), f"{prefix}{name}.")


def _value(value: Any) -> str:
    """JSON's strings, numbers, booleans and arrays are TOML too."""
    if value is None:
        return ""
    plain = to_jsonable_python(value)
    if isinstance(plain, dict):
        return "{" + ", ".join(f"{_value(k)} = {_value(v)}" for k, v in plain.items()) + "}"
    if isinstance(plain, list) and any(isinstance(each, dict) for each in plain):
        return "[\n" + "".join(f"  {_value(each)},\n" for each in plain) + "]"
    line = json.dumps(plain, ensure_ascii=False)
    return line if len(line) < 80 else json.dumps(plain, ensure_ascii=False, indent=2)
