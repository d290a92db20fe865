import os
import shutil
from datetime import UTC, datetime

import pytest
from playwright.sync_api import sync_playwright

from stationcast.site import write_site
from stationcast.stores.location import Location
from tests.site import stores
from tests.site.inspection import QUIET

MORNING = datetime(2020, 1, 15, 9, tzinfo=UTC)


@pytest.fixture(scope="package")
def browser():
    path = shutil.which("chromium") or shutil.which("chromium-browser")
    if path is None:
        (pytest.fail if os.environ.get("REQUIRE_BROWSER") else pytest.skip)("no chromium on PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=QUIET)


@pytest.fixture
def visit(browser):
    """Open a page with the network off. Any error, warning or other request fails the test."""
    context = browser.new_context(offline=True, timezone_id="Asia/Taipei")
    faults = []
    context.on("console", lambda m: m.type in ("error", "warning") and faults.append(m.text))
    context.on("weberror", lambda error: faults.append(error.error.stack))
    context.on("request", lambda r: r.url.startswith(("file:", "data:")) or faults.append(r.url))

    def open_page(path, choices="", *, now=MORNING, width=1280):
        page = context.new_page()
        page.set_viewport_size({"width": width, "height": 800})
        page.clock.set_system_time(now)
        page.goto(f"{path.as_uri()}#{choices}")
        page.wait_for_selector("footer")
        return page

    yield open_page
    context.close()
    assert faults == []


@pytest.fixture(scope="package")
def published(tmp_path_factory):
    """A root with caveats of every kind, its newest product and its summaries."""
    root = Location(str(tmp_path_factory.mktemp("site") / "a [folder] #1"))
    stores.publish(root, "2020-01-13", names=stores.NAMES[:3], variables=("tmin",))
    product = stores.publish(root, names=stores.NAMES, files=True, change=stores.with_caveats)
    stores.publish(root, "2020-01-14", kind="weekly", names=stores.NAMES, files=True)
    stores.observe(root, stores.stations_of(product))
    summaries = stores.verify(root, alarms=[stores.ALARM])
    write_site(root, stores.stations_of(product), stale_hours=36)
    return root, product, summaries
