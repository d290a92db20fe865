"""The keys of files, and their addresses on mirrors.

Only Herbie's templates are used. A Herbie object would send requests with no timeout as it is made.
"""

import contextlib
import io
import os
import tempfile
import threading
import warnings
from datetime import date, datetime, time
from functools import cache
from types import SimpleNamespace
from typing import Any
from urllib.parse import urlsplit

from stationcast.errors import InputError
from stationcast.settings.gefs import GefsSettings
from stationcast.sources.gefs.fields import Field
from stationcast.sources.gefs.layout import member_name, segment_of, source_of

# NOMADS bans an address that sends more than 120 requests a minute, so it is asked last.
MIRROR_PAUSE_SECONDS = {"nomads": 0.6}
# Azure wants every address signed by another service first.
_NOT_MIRRORS = ("aws", "azure")
_importing = threading.Lock()


def file_key(settings: GefsSettings, day: date, member: int, field: Field, hour: int) -> str:
    run = {"date": day, "member": member_name(member), "number": member}
    if source_of(day) == "reforecast":
        place = {"segment": segment_of(day, hour), "name": field.file_name(hour)}
        return settings.reforecast_key.format(**run, **place)
    if settings.operational_key:
        return settings.operational_key.format(**run, hour=hour)
    return urlsplit(_addresses("gefs", day, member, hour)["aws"]).path.lstrip("/")


def mirror_template(settings: GefsSettings) -> str:
    """The Herbie template that names the mirrors, or nothing."""
    if settings.mirrors is not None:
        return settings.mirrors
    return "gefs" if settings.reads_noaa_on_aws else ""


def mirror_addresses(template: str, day: date, member: int, hour: int) -> dict[str, str]:
    """By the mirrors' names, in the order in which to ask them."""
    addresses = _addresses(template, day, member, hour)
    names = sorted(addresses, key=lambda name: MIRROR_PAUSE_SECONDS.get(name, 0))
    return {name: addresses[name] for name in names if name not in _NOT_MIRRORS}


def _addresses(template: str, day: date, member: int, hour: int) -> dict[str, str]:
    model = getattr(_herbie_templates(), template, None)
    if not hasattr(model, "template"):
        raise InputError(f"gefs.mirrors: Herbie has no template {template!r}. Correct the name.")
    start = datetime.combine(day, time())
    file = SimpleNamespace(
        date=start, member=member, fxx=hour, product="atmos.5", get_remoteFileName=""
    )
    model.template(file)  # type: ignore[union-attr]
    return dict(file.SOURCES)


@cache
def _herbie_templates() -> Any:
    """Importing Herbie prints a banner and writes a settings folder, so both are diverted."""
    with _importing, tempfile.TemporaryDirectory() as scratch:
        diverted = "HERBIE_CONFIG_PATH" not in os.environ
        os.environ.setdefault("HERBIE_CONFIG_PATH", scratch)
        try:
            with contextlib.redirect_stdout(io.StringIO()), warnings.catch_warnings():
                warnings.simplefilter("ignore", DeprecationWarning)
                import herbie.models
        finally:
            if diverted:
                del os.environ["HERBIE_CONFIG_PATH"]
    return herbie.models
