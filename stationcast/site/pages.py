"""The pages' HTML, style and scripts."""

import html
from dataclasses import asdict
from functools import cache
from importlib import resources
from pathlib import Path
from string import Template
from typing import Any

import xarray as xr

from stationcast.display_units import SYSTEMS
from stationcast.language import LANGUAGES, catalogue, text
from stationcast.settings.site import SiteSettings
from stationcast.site.packing import data_script, script_value
from stationcast.site.scores import score_documents, score_facts
from stationcast.stores.location import Location

FIRST_PAGE = "index.html"
PAGES = {
    FIRST_PAGE: "today",
    "station.html": "station",
    "map.html": "map",
    "verification.html": "verification",
    "hindcast.html": "hindcast",
}

_SCORE_SCRIPTS = ("charts", "scorecard", "diagrams", "value", "breakdown", "verification")
_SCRIPTS = {
    "today": ("forecast", "sources", "map", "today"),
    "station": (
        *("forecast", "sources", "charts", "answer", "fans"),
        *("methods", "advice", "tables", "station"),
    ),
    "map": ("forecast", "map", "cells", "field"),
    "verification": _SCORE_SCRIPTS,
    "hindcast": _SCORE_SCRIPTS,
}
_SHARED_SCRIPTS = ("data", "text", "words", "elements", "colours", "frame")
_STYLES = ("style", "tables", "field")


def _source(name: str) -> str:
    return (resources.files(__package__) / "web" / name).read_text(encoding="utf-8")


@cache
def _tables() -> str:
    """The catalogues, without what only Python reads, and the units."""
    catalogues = {
        language: {k: v for k, v in catalogue(language).items() if not k.startswith("sentences.")}
        for language in LANGUAGES
    }
    systems = {name: asdict(units)["replaces"] for name, units in SYSTEMS.items()}
    return f"const CATALOGUES = {script_value(catalogues)}, UNIT_SYSTEMS = {script_value(systems)};"


def _script(page: str) -> str:
    # Browsers refuse modules from a disk, so a page's scripts are joined into one.
    parts = [_source(f"{name}.js") for name in (*_SHARED_SCRIPTS, *_SCRIPTS[page])]
    return "\n".join(['(() => {"use strict";', _tables(), *parts, "})();\n"])


@cache
def assets() -> dict[str, bytes]:
    plotly = resources.files("plotly") / "package_data" / "plotly.min.js"
    return {
        "style.css": "".join(_source(f"{name}.css") for name in _STYLES).encode(),
        "plotly.js": plotly.read_bytes(),
        **{f"{page}.js": _script(page).encode() for page in _SCRIPTS},
    }


def _html(page: str, body: str, language: str) -> bytes:
    notes = {name: html.escape(text(f"frame.{name}", language)) for name in ("noscript", "failed")}
    template = Template(_source("page.html"))
    return template.substitute(notes, page=page, body=body, language=language).encode()


def shells(language: str) -> dict[str, bytes]:
    """Pages with no content of their own: they load whatever the site's pointer names."""
    start = f"<script>{_source('start.js')}</script>"
    return {name: _html(page, start, language) for name, page in PAGES.items()}


def write_report(summary: xr.Dataset, folder: Path, settings: SiteSettings | None = None) -> Path:
    """A cross-validation's page as one file that needs no other, so that it can be mailed."""
    settings, variable = settings or SiteSettings(), summary.attrs["variable"]
    about: dict[str, Any] = {"notes": [], "language": settings.language, "units": settings.units}
    about |= score_facts({"hindcast": {variable: summary}}, alarms=[])
    documents = [("about", about), *score_documents(summary, "hindcast")]
    plotly = assets()["plotly.js"].decode()
    scripts = [
        "window.stationcast = {data: {}, load: async () => {}};",
        *(data_script(name, document).decode() for name, document in documents),
        plotly.replace("</script", r"<\/script").replace("<!--", r"\x3c!--"),
        _script("hindcast"),
    ]
    body = f"<style>{assets()['style.css'].decode()}</style>"
    body += "".join(f"<script>{script}</script>\n" for script in scripts)
    page = folder.resolve() / FIRST_PAGE
    Location(page.as_posix()).write_bytes(_html("hindcast", body, settings.language))
    return page
