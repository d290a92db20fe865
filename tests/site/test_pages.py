"""The pages in Chromium, opened from the disk with the network off."""

import re
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pytest
from playwright.sync_api import expect

from stationcast.events import Event
from stationcast.products.advice import advise
from stationcast.products.wording import percent
from stationcast.site import write_report, write_site
from stationcast.stores.location import Location
from tests.site import stores
from tests.site.inspection import layout_faults, wait_until_drawn

expect.set_options(timeout=20_000)
CHANCES = ["<1%", "<1%", "20%", "20%", "70%", ">99%", ">99%"]


@pytest.fixture
def site(published):
    return Path(published[0].url) / "site"


def first_lines(cells):
    return cells.evaluate_all("cells => cells.map(cell => cell.firstChild?.textContent ?? '')")


def grid_row(page, number):
    return page.locator("#chances tbody tr").nth(number).locator("td")


def drawn(page):
    wait_until_drawn(page)
    assert layout_faults(page) == []


def choose(page, selector, value):
    page.select_option(selector, value)
    drawn(page)


def unfold(page, *ids):
    drawn(page)
    for name in ids:
        page.click(f"#{name} > summary")
        page.wait_for_selector(f"#{name} > div > .view", state="attached")
    drawn(page)


def traces(page, label):
    drawn(page)
    return page.get_by_role("img", name=label).first.evaluate("chart => chart.data")


def test_today_shows_the_products_chances_and_works_its_controls(visit, site, published):
    page, product = visit(site / "index.html", "event=tmin <%3D 10", width=390), published[1]
    drawn(page)
    assert first_lines(grid_row(page, 0))[:7] == CHANCES
    expect(page.locator("#chances th a").first).to_have_text("Taipei臺北")
    for event in product["event"].values:
        choose(page, "[name=event]", event)
        own = product["probability"].sel({"method": "sharp", "event": event, "station": "S001"})
        assert first_lines(grid_row(page, 1))[:7] == [percent(p) for p in own.values]
    assert not page.evaluate("'Plotly' in window")

    choose(page, "[name=event]", "tmin <= 10")
    expect(page.locator("#chances")).to_contain_text("Weeks 3 and 4 come from the run of 14 Jan")
    choose(page, "[name=day]", "2020-01-18")
    assert "=1+1: no forecast" in page.locator("#map title").all_text_contents()
    page.select_option("[name=order]", "north")
    northmost = stores.NAMES[product["latitude"].values.argmax()]
    expect(page.locator("#chances th a").first).to_contain_text(northmost)
    page.fill("[name=find]", "臺北")
    drawn(page)
    page.locator("#chances th a").click()
    expect(page.locator("h1")).to_have_text("Taipei 臺北")


def test_names_stay_text_and_every_caveat_shows(visit, site):
    page = visit(site / "index.html", "event=tmin <%3D 10")
    drawn(page)
    assert first_lines(page.locator("#chances th a")) == stores.NAMES
    for words in ("Simulated weather", "Quick start", "as few as 6 of 11", "less reliable"):
        expect(page.locator(".notice", has_text=words)).to_be_visible()
    assert page.locator("#chances td sup").all_inner_texts() == ["w", "w", "p", "c", "m"]
    expect(page.locator("#chances .marks li")).to_have_count(4)
    expect(page.locator("#chances em")).to_have_text("borrowed record")
    gap = grid_row(page, 2).nth(2)
    expect(gap).to_have_text("n/a")
    assert "gradient" in gap.get_attribute("style")
    expect(page.locator("#made dd").last).to_have_text("<b>45 days</b>")
    expect(page.locator("img")).to_have_count(0)


def test_colours_darken_with_the_chance_and_keep_their_text_legible(visit, site):
    def luminance(colour):
        channels = np.array(re.findall(r"\d+", colour), float) / 255
        linear = np.where(channels < 0.04045, channels / 12.92, ((channels + 0.055) / 1.055) ** 2.4)
        return linear @ [0.2126, 0.7152, 0.0722] + 0.05

    page, styles = (
        visit(site / "index.html"),
        "all => all.map(x => [x.style.background, x.style.color])",
    )
    for event in ("tmin <= 10", "tmax >= p85", "precipitation >= 1"):
        choose(page, "[name=event]", event)
        steps = page.locator("#chances .legend i").evaluate_all(styles)[:-1]
        lightness = np.array([luminance(background) for background, _ in steps])
        assert (lightness[:-1] / lightness[1:] > 1.1).all()
        for pair in page.locator("#chances td", has_text="%").evaluate_all(styles):
            dark, light = sorted(map(luminance, pair))
            assert light / dark >= 4.5


def test_the_age_follows_the_readers_clock_until_the_run_is_stale(visit, site):
    page = visit(site / "index.html", now=datetime(2020, 1, 16, 11, 30, tzinfo=UTC))
    expect(page.locator(".age strong")).to_have_text("35 hours old")
    expect(page.get_by_role("alert")).to_have_count(0)
    page.clock.fast_forward("01:00:00")
    expect(page.locator(".age strong")).to_have_text("Stale: 36 hours old")
    expect(page.get_by_role("alert")).to_contain_text("This forecast is stale")


def test_a_station_advises_as_decide_does(visit, site, published):
    page, (_, product, summaries) = visit(site / "station.html", "station=S000"), published
    drawn(page)
    tiles = page.locator(".advice li")
    for ratio in (1, 20, 70, 99):
        page.fill("[name=ratio]", str(ratio))
        advice = advise(product, Event.parse("tmin <= 10"), ratio / 100, {"real_time": summaries})
        said = tiles.locator("strong").all_inner_texts()
        assert [text.lower() for text in said[:7]] == list(advice.cases["advice"][:7])
        shown = tiles.first.locator(".value").inner_text().replace("−", "-")
        value = float(re.search(r"-?[\d.]+", shown)[0]) / 100
        assert value == pytest.approx(advice.record.loc[1, "value"], abs=0.0051)
    page.fill("[name=ratio]", "20")
    expect(tiles.nth(2)).to_contain_text("Wait19.6%")
    expect(tiles.nth(6)).to_contain_text("no record")


def test_a_station_shows_fans_weeks_earlier_runs_and_downloads(visit, site, published):
    page, product = visit(site / "station.html", "station=S002", width=390), published[1]
    page.click(".tabs >> text=Minimum")
    unfold(page, "chances", "weeks", "earlier", "downloads")
    *bands, _, _, median, observed = traces(page, "Minimum temperature by day")
    expected = product["quantiles"].sel({"method": "sharp", "variable": "tmin", "station": "S002"})
    np.testing.assert_allclose(np.array(median["y"], float), expected.sel(level=0.5), rtol=1e-6)
    assert len(bands) == 6  # each band breaks at the day without a forecast
    assert dict(zip(observed["x"], observed["y"], strict=True))["2020-01-15T00:00:00"] == 14.5
    expect(page.locator(".notice", has_text="borrowed from station OLD<i>")).to_be_visible()
    expect(page.locator(".advice li").nth(2)).to_contain_text("no forecast")
    expect(page.locator("#weeks")).to_contain_text("Week 3 is 29 Jan – 4 Feb")
    expect(page.locator("#chances")).to_contain_text("3 days in a row")
    expect(page.locator("#chances")).to_contain_text("any rain")

    earlier = stores.make_product("2020-01-13", stations=3, variables=("tmin",), days=7)
    three_ahead = page.locator("#earlier tr", has_text="3 days ahead").locator("td")
    chance = percent(earlier["probability"].values[0, 0, 2, 2])
    assert first_lines(three_ahead)[:5] == ["", "", chance, "", "n/a"]  # 14 to 18 January

    with page.expect_download() as started:
        page.locator("#downloads button").first.click()
    lines = started.value.path().read_text(encoding="utf-8-sig").splitlines()
    assert {line.split(",")[1] for line in lines[1:]} == {"'=1+1"}

    page.select_option("[name=station]", "S003")
    expect(page.locator("h1")).to_have_text(stores.NAMES[3])
    page.select_option("#earlier [name=event]", "precipitation >= 10")
    expect(page.locator("#advice [name=event]")).to_have_value("precipitation >= 10")
    drawn(page)
    page.evaluate("location.hash = 'station=gone'")
    expect(page.get_by_role("alert")).to_contain_text("no station “gone”")


def test_verification_draws_the_summary_and_works_its_controls(visit, site, published):
    page, summary = visit(site / "verification.html", width=390), published[2]["tmin"]
    expect(page.get_by_role("alert")).to_contain_text("a CRPS of 2.00 °C against 1.00 °C")
    choose(page, "[name=reference]", "raw")
    own = summary.sel({"method": "sharp"})
    cells = first_lines(page.locator(".scorecard tbody tr").first.locator("td"))
    assert [c.startswith("▲") for c in cells] == list(own["p_value"].sel(reference="raw") < 0.05)
    assert cells[1].endswith(f"{own['score'].sel(statistic='crps_skill_raw', lead=1).item():+.0%}")

    drawn(page)
    page.evaluate("location.hash = 'lead=2&event=tmin <%3D 7&statistic=mae'")
    page.wait_for_selector("text=at or below 7 °C: it happened")
    at = own.sel(lead=2, event="tmin <= 7")
    np.testing.assert_allclose(traces(page, "ROC")[-1]["y"], at["hit_rate"], rtol=1e-6)
    np.testing.assert_allclose(traces(page, "Economic")[-1]["y"], at["economic_value"], rtol=1e-6)
    counts = at["pit_histogram"].values
    np.testing.assert_allclose(traces(page, "PIT, sharp")[0]["y"], counts / counts.sum())
    by_station = at["score_by_station"].sel(statistic="mae")
    box, dots, *_ = traces(page, "by method")
    np.testing.assert_allclose(dots["y"], by_station, rtol=1e-6)
    np.testing.assert_allclose(box["median"], np.median(by_station), rtol=1e-6)
    assert all(page.locator("figcaption").all_inner_texts())

    page.select_option("[name=variable]", "precipitation")
    expect(page.locator("h1")).to_contain_text("precipitation")
    drawn(page)
    for name, value in {"method": "raw", "lead": "1", "statistic": "crps"}.items():
        page.select_option(f"[name={name}]", value)
    page.click("text=Stations: raw, day 1")
    expect(page.locator("#scores details").nth(2).locator("tbody tr")).to_have_count(3)
    drawn(page)


def test_the_report_is_one_file_and_leaves_its_folder_alone(visit, tmp_path, published):
    (tmp_path / "notes.txt").write_text("mine")
    summary = published[2]["tmin"].assign_coords(name=("station", stores.NAMES[1:]))
    page = visit(write_report(summary.isel(event=[]), tmp_path))
    assert traces(page, "by method")[1]["text"][0].startswith("&lt;b&gt;x")
    expect(page.locator(".notice")).to_contain_text("Simulated")
    page.click("text=Stations: sharp")
    expect(page.locator("#scores details").nth(2).locator("tbody th")).to_have_text(
        stores.NAMES[1:]
    )
    assert sorted(path.name for path in tmp_path.iterdir()) == ["index.html", "notes.txt"]


def test_a_site_works_from_its_first_day_and_an_open_page_catches_up(visit, tmp_path):
    root, site = Location(str(tmp_path)), tmp_path / "site"
    stations = stores.stations_of(stores.make_product(stations=1))
    write_site(root, stations, stale_hours=36)
    page = visit(site / "index.html")
    expect(page.locator("main")).to_contain_text("No forecast has been published yet")

    def bare(product):
        return product.assign_coords(latitude=("station", [np.nan]))

    stores.publish(root, stations=1, days=1, variables=("tmax",), change=bare)
    write_site(root, stations, stale_hours=36)
    page.evaluate("document.dispatchEvent(new Event('visibilitychange'))")
    expect(page.locator("#map")).to_contain_text("positions are not known")
    page.click("nav >> text=Station")
    expect(page.locator("#advice")).to_contain_text("no record yet")
    drawn(page)
    page.click("nav >> text=Verification")
    expect(page.locator("main")).to_contain_text("Nothing has been verified yet")
