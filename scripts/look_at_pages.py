"""Every page of a site in each language, system of units and width: screenshots, and any faults.

    python -m scripts.look_at_pages WORKSPACE/data/site OUTPUT_FOLDER [--pages index.html ...]

Faults are script errors, a page wider than its window, English in a Chinese page (a station's
name can be one), and whatever axe-core finds. It needs the dev extra and Chromium on the PATH.
"""

import argparse
import itertools
import shutil
from pathlib import Path

from playwright.sync_api import Page, sync_playwright

from stationcast.display_units import SYSTEMS
from stationcast.language import ENGLISH, LANGUAGES
from stationcast.site.pages import PAGES
from tests.site import inspection

DESKTOP, PHONE = 1360, 390


def look(page: Page, address: str, language: str, picture: Path) -> list[str]:
    faults: list[str] = []
    page.on("console", lambda said: said.type == "error" and faults.append(said.text))
    page.on("pageerror", lambda error: faults.append(str(error)))
    page.goto(address)
    inspection.unfold_all(page)
    page.screenshot(path=picture, full_page=True)
    if language != ENGLISH:
        faults += sorted(set(inspection.english_in(inspection.all_words(page))))
    return faults + inspection.layout_faults(page) + inspection.accessibility_faults(page)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("site", type=Path)
    parser.add_argument("output", type=Path)
    parser.add_argument("--pages", nargs="+", default=list(PAGES))
    options = parser.parse_args()
    views, faulty = itertools.product(options.pages, LANGUAGES, SYSTEMS, (DESKTOP, PHONE)), 0
    with sync_playwright() as playwright:
        chromium = shutil.which("chromium") or shutil.which("chromium-browser")
        browser = playwright.chromium.launch(executable_path=chromium, args=inspection.QUIET)
        for name, language, units, width in views:
            page = browser.new_page(offline=True, viewport={"width": width, "height": 800})
            page.set_default_timeout(180_000)
            address = f"{(options.site / name).resolve().as_uri()}#lang={language}&units={units}"
            picture = options.output / f"{Path(name).stem}-{language}-{units}-{width}.png"
            faults = look(page, address, language, picture)
            print(picture.name, *faults or ["ok"], flush=True)
            faulty += bool(faults)
            page.close()
    raise SystemExit(bool(faulty))


if __name__ == "__main__":
    main()
