"""The pages' HTML, style and scripts."""

from functools import cache
from importlib import resources
from pathlib import Path

import xarray as xr

from stationcast.products.wording import SIMULATED
from stationcast.site.forecasts import describe_variable
from stationcast.site.packing import data_script
from stationcast.site.scores import score_document
from stationcast.stores.location import Location

FIRST_PAGE = "index.html"
PAGES = {FIRST_PAGE: "today", "station.html": "station", "verification.html": "verification"}

_SCRIPTS = {
    "today": ("forecast", "map", "today"),
    "station": ("forecast", "charts", "fans", "advice", "tables", "station"),
    "verification": ("charts", "scorecard", "diagrams", "breakdown", "verification"),
}
_SHARED_SCRIPTS = ("data", "words", "elements", "colours", "frame")


def _source(name: str) -> str:
    return (resources.files(__package__) / "web" / name).read_text(encoding="utf-8")


def _script(page: str) -> str:
    # Browsers refuse modules from a disk, so a page's scripts are joined into one.
    parts = [_source(f"{name}.js") for name in (*_SHARED_SCRIPTS, *_SCRIPTS[page])]
    return "\n".join(['(() => {"use strict";', *parts, "})();\n"])


@cache
def assets() -> dict[str, bytes]:
    plotly = resources.files("plotly") / "package_data" / "plotly.min.js"
    return {
        "style.css": (_source("style.css") + _source("tables.css")).encode(),
        "plotly.js": plotly.read_bytes(),
        **{f"{page}.js": _script(page).encode() for page in _SCRIPTS},
    }


def _html(page: str, body: str) -> bytes:
    top, _, bottom = _source("page.html").replace("$page", page).partition("$body")
    return (top + body + bottom).encode()


def shell(page: str) -> bytes:
    """A page with no content of its own: it loads whatever the site's pointer names."""
    return _html(page, f"<script>{_source('start.js')}</script>")


def write_report(summary: xr.Dataset, folder: Path) -> Path:
    """The verification page as one file that needs no other, so that it can be mailed."""
    variable = summary.attrs["variable"]
    about = {
        "report": True,
        "notes": [SIMULATED] if summary.attrs["simulated"] else [],
        "verified": [describe_variable(variable)],
    }
    scripts = [
        "window.stationcast = {data: {}, load: async () => {}};",
        data_script("about", about).decode(),
        data_script(f"scores-{variable}", score_document(summary)).decode(),
        assets()["plotly.js"]
        .decode()
        .replace("</script", r"<\/script")
        .replace("<!--", r"\x3c!--"),
        _script("verification"),
    ]
    body = f"<style>{assets()['style.css'].decode()}</style>"
    body += "".join(f"<script>{script}</script>\n" for script in scripts)
    page = folder.resolve() / FIRST_PAGE
    Location(page.as_posix()).write_bytes(_html("verification", body))
    return page
