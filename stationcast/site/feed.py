"""Warnings in words, and as an Atom feed (RFC 4287)."""

import re
from datetime import date
from urllib.parse import urlencode
from xml.etree import ElementTree

from stationcast.display_units import units_named
from stationcast.events import Event
from stationcast.language import ENGLISH, full_date, text
from stationcast.products.wording import percent
from stationcast.settings.site import SiteSettings
from stationcast.site.events import event_label
from stationcast.stores.warnings import Finding, Warnings

FEED = "warnings.xml"

_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def warning_words(finding: Finding, site: SiteSettings) -> tuple[str, str]:
    """A title and the text below it."""
    language, state = site.language, "started" if finding.holds else "ended"
    when = full_date(date.fromisoformat(finding.date), language)
    if finding.week is not None:
        when = text("warnings.in_week", language, week=finding.week, date=when)
    name = (language != ENGLISH and finding.local_name) or finding.name
    values = {
        "station": name or finding.station,
        "event": event_label(Event.parse(finding.event), language, units_named(site.units)),
        "chance": percent(finding.chance),
        "threshold": f"{100 * finding.threshold:g}%",
        "when": when,
        "first": full_date(date.fromisoformat(min(finding.dates, default=finding.date)), language),
        "run": full_date(date.fromisoformat(finding.run_date), language),
    }
    title = text(f"warnings.{state}_title", language, **values)
    if finding.simulated:
        title = text("warnings.simulated", language, title=title)
    form = "started_earlier" if finding.holds and min(finding.dates) < finding.date else state
    return title, text(f"warnings.{form}", language, **values)


def station_address(finding: Finding, site: SiteSettings) -> str:
    """Relative to the site's folder, unless the settings say where that is served."""
    choices = urlencode({"station": finding.station, "event": finding.event})
    return _address(f"station.html#{choices}", site)


def _address(page: str, site: SiteSettings) -> str:
    return f"{site.url.rstrip('/')}/{page}" if site.url else page


def atom_feed(warnings: Warnings, site: SiteSettings) -> bytes:
    """Every text is of type `text`, so no reader takes a name for markup."""
    names = {"xmlns": "http://www.w3.org/2005/Atom", "xml:lang": site.language}
    feed = ElementTree.Element("feed", names)
    _add(feed, "id", warnings.feed_id)
    _add(feed, "title", text("warnings.feed_title", site.language), type="text")
    _add(feed, "updated", max((m.issued for m in warnings.messages), default=warnings.since))
    _add(_add(feed, "author"), "name", "stationcast")
    _add(feed, "link", rel="self", href=_address(FEED, site))
    _add(feed, "link", rel="alternate", href=_address("index.html", site))
    for message in reversed(warnings.messages):
        title, body = warning_words(message.finding, site)
        entry = _add(feed, "entry")
        _add(entry, "id", message.id)
        _add(entry, "title", title, type="text")
        _add(entry, "updated", message.issued)
        _add(entry, "link", rel="alternate", href=station_address(message.finding, site))
        _add(entry, "content", body, type="text")
    ElementTree.indent(feed)
    return bytes(ElementTree.tostring(feed, "utf-8", xml_declaration=True))


def _add(
    parent: ElementTree.Element, tag: str, words: str = "", **attributes: str
) -> ElementTree.Element:
    element = ElementTree.SubElement(parent, tag, attributes)
    element.text = _NOT_XML.sub(" ", words)
    return element
