"""Where the archive is, and whether it can be used. Nothing here touches the network."""

import sys
from datetime import UTC, date, datetime
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

from stationcast.settings.gefs import HISTORY_ADDRESS, GefsSettings

FIRST_RUN = date(2020, 10, 1)
_REGIONS = {"dynamical-noaa-gefs": ".us-west-2"}


def history_address(settings: GefsSettings) -> str:
    """Empty when the archive is not to be used."""
    if settings.history is not None:
        return settings.history
    return HISTORY_ADDRESS if settings.reads_noaa_on_aws else ""


def is_past(day: date) -> bool:
    return FIRST_RUN <= day < datetime.now(UTC).date()


def what_is_missing() -> str:
    """What this Python lacks to read the archive, and how to get it."""
    if sys.version_info < (3, 12):
        return "it needs Python 3.12 or newer, and this is 3.11. Install stationcast with one"
    try:
        if int(version("icechunk").partition(".")[0]) >= 2:
            return ""
    except PackageNotFoundError:
        pass
    return "it needs Icechunk 2. Run `pip install --upgrade icechunk`"


def can_read(settings: GefsSettings) -> bool:
    return bool(history_address(settings)) and not what_is_missing()


def place_of(settings: GefsSettings, folder: Path) -> str:
    """A web address or an absolute folder.

    A bucket is read over plain HTTP, because Icechunk's S3 client ignores proxies and follows the
    user's AWS configuration.
    """
    address = history_address(settings).rstrip("/")
    if "://" not in address:
        return str((folder / Path(address).expanduser()).resolve())
    if not address.startswith("s3://"):
        return address
    bucket, _, prefix = address.removeprefix("s3://").partition("/")
    if endpoint := settings.chosen_endpoint:
        return f"{endpoint.rstrip('/')}/{bucket}/{prefix}"
    return f"https://{bucket}.s3{_REGIONS.get(bucket, '')}.amazonaws.com/{prefix}"
