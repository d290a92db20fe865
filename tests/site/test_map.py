from datetime import UTC, datetime
from pathlib import Path

import pytest

from stationcast.pipeline.site import publish_site
from stationcast.site import field
from stationcast.stores.grids import GridStore
from tests.pipeline.mapped_workspaces import FARM, shared_mapped_workspace
from tests.pipeline.workspaces import DAY

NOW = datetime(DAY.year, DAY.month, DAY.day, 9, tzinfo=UTC)


@pytest.fixture(scope="module")
def mapped(tmp_path_factory):
    workspace = shared_mapped_workspace(tmp_path_factory)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(field, "_CELLS_A_TILE", 300)
        page = Path(publish_site(workspace).url).with_name("map.html")
    return page, GridStore(workspace.root).open(DAY)


@pytest.mark.parametrize("width", [1280, 360])
def test_a_click_shows_the_forecast_of_the_cell_under_it(visit, mapped, width):
    path, grid = mapped
    page = visit(path, "event=tmin <= 8", now=NOW, width=width)
    picture = page.wait_for_selector("svg.field")
    assert len(page.locator("svg.field path").get_attribute("d")) > 500
    assert "CRPS" in page.inner_text("#quality")
    box, cell = picture.bounding_box(), grid.isel(FARM)
    x = (FARM["longitude"] + 0.5) / grid.sizes["longitude"] * box["width"]
    y = (FARM["latitude"] + 0.5) / grid.sizes["latitude"] * box["height"]
    picture.click(position={"x": x, "y": y})
    page.wait_for_selector("#spot table")
    assert f"{float(cell.latitude):.3f}".rstrip("0") in page.inner_text("#spot h2")
    for row, (_, day) in zip(
        page.locator("#spot tbody tr").all(), cell.groupby("time"), strict=True
    ):
        chance, tmin, tmax, _ = (
            text.replace("−", "-") for text in row.locator("td").all_inner_texts()
        )
        assert float(chance.strip("<>%")) == pytest.approx(
            100 * day["probability_tmin_le_8"].item(), abs=1
        )
        for text, name in ((tmin, "tmin_median"), (tmax, "tmax_median")):
            assert float(text.split()[0]) == pytest.approx(day[name].item(), abs=0.051)
    assert page.evaluate("document.documentElement.scrollWidth") <= width


def test_medians_speak_the_readers_language_and_units_and_the_sea_has_no_forecast(visit, mapped):
    page = visit(mapped[0], "event=tmax&lang=zh-TW&units=imperial&spot=23.0,121.65", now=NOW)
    page.wait_for_selector("svg.field")
    assert "°F" in page.inner_text("#field .legend")
    assert "陸地" in page.inner_text("#spot")
    link = page.locator("#files a").first.get_attribute("href")
    assert (mapped[0].parent / link).read_bytes().startswith(b"II*")


def test_without_a_map_the_page_says_so(visit, published):
    page = visit(Path(published[0].url) / "site/map.html")
    assert page.locator("svg.field").count() == 0
    assert "[grid]" in page.inner_text("main")
