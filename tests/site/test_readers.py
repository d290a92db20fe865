"""The answer first, the hindcast's figures, and every page in Chinese and in Fahrenheit."""

import re
import tarfile
from dataclasses import replace
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect

from stationcast.display_units import IMPERIAL
from stationcast.events import Event
from stationcast.models import Basis
from stationcast.pipeline.site import publish_site
from stationcast.products.reasons import Reason, to_json
from stationcast.settings.site import SiteSettings
from stationcast.site import write_site
from stationcast.site.departures import network_departures, network_risks
from stationcast.site.events import event_label
from stationcast.site.forecasts import outlook
from stationcast.stores.hindcasts import HindcastStore
from stationcast.stores.location import Location
from stationcast.stores.scores import ScoreStore
from stationcast.verification.summary import of_season
from stationcast.workspace import Workspace
from tests.site import inspection, stores
from tests.site.test_pages import choose, drawn, first_lines, traces, unfold
from tests.verification.builders import make_hindcast, make_summary

NAMES = ["玉山", "臺北", "恆春"]
ENGLISH = "lang=en&units=metric"


def with_a_cold_night(product):
    """Yushan is below 10 C as ever. Taipei gets 6 C on day 2, and Hengchun perhaps a flood."""
    for name in ("quantiles", "probability"):
        product[name].loc[{"method": "sharp"}] = product[name].sel({"method": "climatology"}).values
    product["probability"].loc[{"event": "tmin <= 10", "station": "S000"}] = 1
    taipei = {"method": "sharp", "station": "S001", "period": 2}
    product["quantiles"].loc[{**taipei, "variable": "tmin"}] -= 6
    product["probability"].loc[{**taipei, "event": "tmin <= 10"}] = 0.9
    flood = {"method": "sharp", "station": "S002", "period": 3, "event": "precipitation >= 200"}
    product["probability"].loc[flood] = 0.12
    reasons = [
        Reason("record_ended", ("tmin",), {"last": "2019-11-30"}, "stationcast observations"),
        Reason("unobserved", ("tmax",), stations=("S002",)),
    ]
    return product.assign_attrs(reasons=to_json(reasons))


@pytest.fixture(scope="module")
def hindcast():
    return make_hindcast(leads=3).assign_coords(name=("station", NAMES))


@pytest.fixture(scope="module")
def site(tmp_path_factory, hindcast):
    """It opens in Chinese and Fahrenheit."""
    folder = tmp_path_factory.mktemp("readers")
    root = Location(str(folder))
    product = stores.publish(root, names=NAMES, change=with_a_cold_night)
    stores.publish(root, kind="weekly", names=NAMES)
    weekly = hindcast.isel(event=[], lead=[0, 1, 2]).assign_coords(lead=[-1, 3, 4])
    HindcastStore(root).save("tmin", hindcast, "any")
    HindcastStore(root).save(
        "tmin_week", weekly.assign_attrs(variable="tmin_week", lead_unit="week"), "any"
    )
    issued, backfilled = (
        {"tmin": make_summary(days=days, leads=2).assign_coords(name=("station", NAMES))}
        for days in (12, 20)
    )
    columns = ["variable", "method", "lead", "score", "event", "record"]
    ScoreStore(root).save_table(date(2020, 1, 15), pd.DataFrame(columns=columns))
    ScoreStore(root).save_latest(date(2020, 1, 15), issued, [stores.ALARM], backfilled=backfilled)
    settings = SiteSettings(language="zh-TW", units="imperial")
    write_site(root, stores.stations_of(product), stale_hours=36, settings=settings)
    return folder / "site"


@pytest.mark.parametrize("name", ["index", "station", "verification", "hindcast"])
def test_a_page_is_all_chinese_fits_a_phone_and_is_accessible(visit, site, name):
    page = visit(site / f"{name}.html", width=390)
    inspection.unfold_all(page)
    words = inspection.all_words(page)
    assert set(inspection.english_in(words)) <= {"sharp"}
    assert words.count("°C") == 1  # on the switch
    assert inspection.layout_faults(page) + inspection.accessibility_faults(page) == []


def test_the_first_page_leads_with_what_departs_and_the_switches_carry_over(visit, site):
    page = visit(site / "index.html")
    page.select_option("[name=lang]", "en")
    expect(page.locator("h1")).to_have_text("Unusually cold nights ahead")
    expect(page.locator(".answer li").first).to_contain_text(
        "at 臺北 on Fri 17 Jan, with about 43 °F, 11 °F below normal"
    )
    expect(page.locator(".lead")).to_contain_text("90% at 臺北 on Fri 17 Jan, where 28% is usual")
    expect(page.locator(".notice code")).to_have_text("stationcast observations")
    for name in ("tmin <= 10 for 3 days", "tmin <= p5 DJF", "precipitation >= 10"):
        choose(page, "[name=event]", name)
        label = event_label(Event.parse(name), "en", IMPERIAL)
        expect(page.locator("h2.section")).to_have_text(f"Chance of {label}", ignore_case=True)
    page.locator(".answer a").first.click()
    expect(page.locator(".answer")).to_contain_text("lows of about 43 to 54 °F")
    page.select_option("[name=units]", "metric")
    expect(page.locator(".answer li")).to_have_text(
        [
            re.compile(r"Thu 16 Jan – Sat 18 Jan: lows of about 6 to 12\s°C"),
            "Unusually cold nights on Fri 17 Jan: about 6 °C, 6 °C below normal.",
            re.compile(r"at or below 10\s°C reaches 90% on Fri 17 Jan, where 28% is usual"),
        ]
    )


def test_a_station_names_a_raised_risk_its_reasons_its_record_and_its_methods(
    visit, site, hindcast
):
    page = visit(site / "station.html", "lang=en&station=S002&event=tmin <%3D 10")
    expect(page.locator(".answer")).to_contain_text("7.87 in reaches 12%")
    expect(page.locator(".answer")).not_to_contain_text("Nothing unusual")
    expect(page.locator(".notice.note")).to_contain_text("no observations from there")
    expect(page.locator("#advice")).to_contain_text("The record is that of the hindcast")
    unfold(page, "methods", "learnt", "weeks")
    at = hindcast.sel(event="tmin <= 10", lead=1).sel(cost_loss=0.2, method="nearest")
    assert first_lines(page.locator("#learnt tbody td"))[0] == f"{at['action_threshold']:.0%}"
    value = at["economic_value"].sel({"method": "sharp"})
    expect(page.locator(".advice .value").first).to_contain_text(f"value {value:.0%}season")
    expect(page.locator("#weeks")).to_contain_text("In the lowest 5% of weeks")
    lines = {line["name"]: line["y"] for line in traces(page, "by method")}
    assert list(lines) == ["climatology", "raw", "sharp"]
    np.testing.assert_allclose(lines["climatology"], 53.6, rtol=1e-6)


def test_the_hindcast_draws_the_papers_figures_by_season(visit, site, hindcast):
    page = visit(site / "hindcast.html", "lang=en&season=JJA&lead=2&event=tmin <%3D 10")
    year = hindcast.sel(event="tmin <= 10")
    summer = of_season(hindcast, "JJA").sel({"event": "tmin <= 10", "method": "sharp"})

    def assert_drawn(label, expected, trace=-1, along="y"):
        shown = np.array(traces(page, label)[trace][along], float)
        np.testing.assert_allclose(shown, expected, rtol=1e-5, atol=1e-7)

    assert_drawn("ROC", summer["hit_rate"].sel(lead=2))
    assert_drawn("Reliability", summer["observed_frequency"].sel(lead=2), trace=1)
    assert_drawn("Maximum economic value", summer["maximum_value"].sel(lead=2))
    assert_drawn("value by lead: sharp", summer["maximum_value"].sel(lead=[1, 2, 3]), along="z")
    season_alone = of_season(hindcast, "JJA")["economic_value"].sel({"method": "climatology-trend"})
    assert_drawn(re.compile("^Economic"), season_alone.sel(event="tmin <= 10", lead=2), trace=0)
    assert_drawn("threshold that was worth most", year["action_threshold"].sel(lead=2))
    assert_drawn("against acting at the ratio", year["learnt_value"].sel(lead=2))
    assert_drawn("Expected against", year["expected_count"].sel({"method": "sharp", "lead": 2}))
    assert [box["x"] for box in traces(page, "side by side")] == 3 * [["Week 3", "Week 4"]]
    # An error converts without the offset.
    crps = summer["score"].sel(statistic="crps", lead=-1).item()
    expect(page.locator(".scorecard td small").first).to_have_text(f"{1.8 * crps:.2f}")


def test_real_time_and_backfilled_scores_are_kept_apart(visit, site):
    page = visit(site / "verification.html", ENGLISH)
    expect(page.locator("p.lead")).to_contain_text("issued in real time. sharp on 72 cases")
    choose(page, "[name=record]", "backfill")
    expect(page.locator("p.lead")).to_contain_text("never issued in time to act on. sharp on 120")
    assert "hindcast" not in page.inner_text("main").lower()


@pytest.mark.parametrize("basis", [Basis.CLIMATOLOGY, Basis.UNCALIBRATED])
def test_a_fallback_is_called_neither_unusual_nor_usual(basis):
    product = with_a_cold_night(stores.make_product(methods=("sharp", "climatology")))
    assert network_departures(outlook(product))[0]["days"][0]["station"] == 1
    product["basis"].loc[{"method": "sharp"}] = basis
    assert network_departures(outlook(product)) is None
    assert network_risks(outlook(product)) == []


def test_every_kind_of_alarm_is_worded_in_the_readers_units(visit, tmp_path):
    kinds = [
        replace(stores.ALARM, kind="tail"),
        replace(stores.ALARM, kind="coverage", reference=None, value=0.6, expected=0.8),
        replace(
            stores.ALARM, kind="count", counted="tmin <= 0", station="S1", value=35.0, expected=3.1
        ),
    ]
    root = Location(str(tmp_path))
    stores.verify(root, ["tmin"], kinds)
    write_site(root, pd.DataFrame(), stale_hours=36)
    expect(
        visit(tmp_path / "site/verification.html", "units=imperial").get_by_role("alert")
    ).to_contain_text(
        [
            "CRPS of 3.60 °F against 1.80 °F",
            "covers 60% of",
            "32 °F on 3.1 days, and it happened on 35",
        ]
    )


def test_what_the_first_release_stored_gives_pages(visit, tmp_path):
    with tarfile.open(Path(__file__).parents[1] / "storage/released/formats-1.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    site = Path(publish_site(Workspace.open(tmp_path)).url).parent
    page = visit(site / "station.html", "lang=zh-TW")
    inspection.unfold_all(page)
    assert inspection.english_in(page.inner_text("#made")) == []
    assert inspection.layout_faults(page) == []
    page = visit(site / "verification.html", ENGLISH)
    drawn(page)
    expect(page.locator("p.lead")).to_contain_text("real-time and backfilled ones together")


def test_a_long_list_shows_its_first_rows_and_finds_the_rest(visit, tmp_path):
    root = Location(str(tmp_path))
    product = stores.publish(root, stations=75, variables=("tmin",), days=2)
    write_site(root, stores.stations_of(product), stale_hours=36)
    page = visit(tmp_path / "site" / "index.html")
    expect(page.locator("#chances th a")).to_have_count(60)
    page.click("text=Show more")
    expect(page.locator("#chances th a")).to_have_count(75)
    page.click("#chances >> text=Station S074")
    drawn(page)
    middle = product["quantiles"].sel({"method": "sharp", "station": "S074", "level": 0.5})
    np.testing.assert_allclose(traces(page, "by day")[-2]["y"], middle.squeeze(), rtol=1e-6)
