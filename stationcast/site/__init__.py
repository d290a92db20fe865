"""The static web pages. Python packs the numbers, and the scripts in `web/` draw them."""

from stationcast.site.content import write_site
from stationcast.site.pages import write_report

__all__ = ["write_report", "write_site"]
