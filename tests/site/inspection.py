"""What can be wrong with any page, whatever it shows."""

import re

from axe_playwright_python.sync_playwright import Axe

from stationcast.models import METHODS

QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]

# Names of people, formats, scores, settings and methods.
_NOT_ENGLISH = re.compile(
    r"stationcast(\.toml)?|CRPS|ROC|PIT|Brier|Diebold-Mariano|Kolmogorov-Smirnov|JavaScript|Atom"
    r"|CSV|NetCDF|Parquet|GeoJSON|GeoTIFF|GSHHG|Wessel|Smith|timezone|day_end_hour|GEFS|CC BY"
    r"|dynamical\.org|days = |°[CF]|%-?[a-z]\b|"
    + "|".join(rf"\b{re.escape(name)}\b" for name in sorted(METHODS, key=len, reverse=True))
)
_DRAWN = """() => document.querySelector('h1') && !document.querySelector('.view[aria-busy]')
  && [...document.querySelectorAll('details[open] > div:last-child')].every(d => d.firstChild)
  && [...document.querySelectorAll('.chart')].every(chart => chart.querySelector('.main-svg'))"""
# Also what is only heard or hovered over, but no command and nothing marked as another language.
_ALL_WORDS = """() => {
  const page = document.body.cloneNode(true);
  page.querySelectorAll('script, style, noscript, code, [lang=en]').forEach(n => n.remove());
  const found = [document.title], texts = document.createTreeWalker(page, NodeFilter.SHOW_TEXT);
  while (texts.nextNode()) found.push(texts.currentNode.data);
  for (const name of ['title', 'aria-label', 'label', 'placeholder', 'data-more'])
    page.querySelectorAll(`[${name}]`).forEach(node => found.push(node.getAttribute(name)));
  for (const chart of document.querySelectorAll('.chart'))
    for (const { text, hovertext, name } of chart.data) found.push(text, hovertext, name);
  return found.flat().join('\\n').replace(/<\\/?br?>|&\\w+;/g, ' ');
}"""


def wait_until_drawn(page):
    page.wait_for_function(_DRAWN)


def unfold_all(page):
    wait_until_drawn(page)
    while page.locator("details:not([open])").count():
        page.evaluate("document.querySelectorAll('details').forEach(part => part.open = true)")
        wait_until_drawn(page)


def all_words(page):
    return page.evaluate(_ALL_WORDS)


def english_in(text):
    return re.findall(r"[A-Za-z]{2,}", _NOT_ENGLISH.sub("", text))


def layout_faults(page):
    faults = re.findall(r"NaN|undefined|\[object|\bfalse\b|\bnull\b|\{\w+\}", all_words(page))
    fits = page.evaluate("document.documentElement.scrollWidth <= innerWidth")
    return faults if fits else [*faults, "wider than the window"]


def accessibility_faults(page):
    """Whatever axe-core finds, of any weight."""
    # Preloading would ask for the style sheet again, which a page on a disk may not.
    found = Axe().run(page, options={"preload": 0, "resultTypes": ["violations"]})
    return [
        f"{fault['id']} ({fault['impact']}): {fault['nodes'][0]['html'][:150]}"
        for fault in found.response["violations"]
    ]
