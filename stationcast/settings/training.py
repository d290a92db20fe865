"""Which calibrators are trained, and on which cases."""

import difflib
from typing import Literal

from pydantic import Field, PositiveInt, field_validator

from stationcast.method_names import METHOD_CLASSES
from stationcast.settings.section import Section

NEW_WORKSPACE_METHODS = ("auto", "ekdmos", "bpe", "emos", "bma", "mbm", "censored")
"""One from each paper beside `auto`. The default stays, for workspaces that name none."""


class TrainingSettings(Section):
    methods: tuple[str, ...] = Field(default=("auto", "ekdmos", "mos"), min_length=1)
    """Calibrators to publish. The first that suits a variable is its headline, or else `auto`."""
    window: Literal["month", "all"] | PositiveInt = "month"
    """A model per month, one for all the year, or a moving window of this many days."""
    pooling: Literal["local", "regional", "altitude", "cluster"] = "local"
    """Which stations share a model."""
    distinct_members: bool = False
    """Whether the members are different models, each with its own coefficients. GEFS's are not."""
    max_age_days: PositiveInt = 45
    """`run` trains again once the parameters are this old."""

    @field_validator("methods")
    @classmethod
    def _known_methods(cls, methods: tuple[str, ...]) -> tuple[str, ...]:
        for name in methods:
            if name not in METHOD_CLASSES:
                close = difflib.get_close_matches(name.lower(), METHOD_CLASSES, n=1)
                hint = f"did you mean {close[0]}" if close else f"use {', '.join(METHOD_CLASSES)}"
                raise ValueError(f"unknown method {name!r} ({hint})")
        return methods
