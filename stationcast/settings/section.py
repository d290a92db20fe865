"""The base of every table in `stationcast.toml`."""

from pydantic import BaseModel, ConfigDict


class Section(BaseModel):
    """Frozen and closed to unknown keys. A key's docstring becomes its comment in the file."""

    model_config = ConfigDict(frozen=True, extra="forbid", use_attribute_docstrings=True)
