import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from stationcast.errors import InputError
from stationcast.events import Event
from stationcast.products.advice import advise, parse_ratio
from stationcast.products.headline import headline
from stationcast.products.wording import percent, station_caveats
from stationcast.verification.summary import summarise
from tests.pipeline.published_workspaces import make_workspace
from tests.products.builders import make_product
from tests.verification.builders import make_cases, make_hindcast, make_summary

COLD = Event.parse("tmin <= 10")


def live(summary):
    return {"real_time": {"tmin": summary}}


@pytest.fixture
def decide(cli, published, tmp_path):
    folder = make_workspace(tmp_path / "workspace", published[0], stations=4).folder
    return lambda *options: cli("--workspace", folder, "decide", *options)


@given(st.floats(0, 1, width=32))
def test_a_chance_is_never_shown_as_certain(probability):
    text = percent(probability)
    assert text not in ("0%", "100%")
    assert float(text.strip("<>%")) == pytest.approx(100 * probability, abs=1.0001)


@pytest.mark.parametrize("text", ["0.2", ".2", "20%", " 20 % ", "200/1000", "1 / 5"])
def test_ratios_are_read_as_people_write_them(text):
    assert parse_ratio(text) == pytest.approx(0.2)


@pytest.mark.parametrize("text", ["0", "1", "20", "-0.2", "nan", "1/0", "5/2", "100%", "", "x"])
def test_a_ratio_outside_zero_and_one_is_refused(text):
    with pytest.raises(InputError, match="above 0 and below 1"):
        parse_ratio(text)


def test_each_variable_has_its_own_headline_method():
    product = make_product().assign_coords(headline=("variable", ["ekdmos", "raw", "climatology"]))
    for event, method in {"tmax >= p95": "raw", "precipitation > 0": "climatology"}.items():
        expected = product["probability"].sel({"method": method, "event": event})
        np.testing.assert_array_equal(headline(product, "probability").sel(event=event), expected)


def test_the_value_quoted_is_what_following_the_advice_saved():
    """Advice for each verified case is priced directly: C per action, L = 1 per miss."""
    cases, ratio = make_cases(stations=1, days=200, leads=1), 0.3
    product = make_product(stations=200, days=1, methods=("sharp",), variables=("tmin",))
    product["probability"][0, 0, :, 0] = cases["probability"].values[0, 0]
    advice = advise(product, COLD, ratio, live(summarise(cases)))
    acted, happened = advice.cases["advice"].to_numpy() == "act", cases["outcome"].values[0] == 1
    spent = np.mean(ratio * acted + (happened & ~acted))
    uninformed, perfect = min(ratio, happened.mean()), ratio * happened.mean()
    assert advice.record.loc[1, "value"] == pytest.approx(
        (uninformed - spent) / (uninformed - perfect)
    )
    assert advice.record.loc[1, "occurrences"] == happened.sum()


def test_no_value_is_quoted_for_a_rule_that_was_not_verified(published):
    _, product, summaries = published
    assert advise(product, COLD, 0.001, live(summaries["tmin"])).record["value"].isna().all()
    assert advise(product, Event.parse("tmin <= 0"), 0.2, live(summaries["tmin"])).verified is None
    other = product.assign_coords(headline=("variable", ["new"] * 3), method=["new", "b", "c"])
    assert advise(other, COLD, 0.2, live(summaries["tmin"])).verified is None


def test_a_value_from_few_events_or_days_is_called_luck(published):
    _, product, summaries = published
    summary = summaries["tmin"]
    rare = summary.assign(event_score=summary["event_score"].clip(max=29))
    brief = summary.assign_attrs(first_date="2021-04-20")
    luck = [
        advise(product, COLD, 0.2, live(s)).record.loc[1, "luck"] for s in (summary, rare, brief)
    ]
    assert luck == [False, True, True]


def test_caveats_name_their_days(published):
    notes = station_caveats(published[1], "tmin")
    assert [note.partition(":")[0] for note in notes["S001"]] == ["Days 1-2", "Day 3", "Day 4"]
    assert "S000" not in notes


def test_decide_acts_from_the_ratio_on_and_never_waits_on_a_gap(decide, published):
    document = json.loads(decide("--cost-loss", "70%", "--json").stdout)
    rows = {(row["station"], row["day"]): row for row in document["advice"]}
    assert [rows["S000", day]["advice"] for day in range(1, 8)] == 4 * ["wait"] + 3 * ["act"]
    assert (rows["S002", 3]["advice"], rows["S002", 3]["probability"]) == ("no forecast", None)
    assert rows["S001", 4]["caveats"] == ["climatology"]
    value = published[2]["tmin"]["economic_value"].sel(event=COLD.name, lead=2, cost_loss=0.7)
    assert rows["S000", 2]["economic_value"] == pytest.approx(value.values[0])


def test_decide_prints_names_caveats_and_the_record(decide):
    result = decide("--cost-loss", "0.2")
    assert result.status == 0
    for text in ("<b>x</b>", "wait 19.6%", "ACT  20%", "Simulated", "Stale", "OLD<i>", "Value"):
        assert text in result.stdout


def test_decide_picks_stations_and_weeks(decide):
    options = ("--event", "tmin_week<=10", "--station", "TAIPEI", "--station", "S002", "--json")
    document = json.loads(decide("--cost-loss", "0.2", *options).stdout)
    assert document["run_date"] == "2020-01-14"
    found = [(row["station"], row["week"]) for row in document["advice"]]
    assert found == [("S000", 3), ("S000", 4), ("S002", 3), ("S002", 4)]


@pytest.mark.parametrize(
    ("options", "remedy"),
    [
        (("--event", "tmin <= 3"), "tmin <= 10; tmin <= 0"),
        (("--station", "nowhere"), "no station 'nowhere'"),
        (("--date", "2019-01-01"), "forecast --date 2019-01-01"),
    ],
)
def test_decide_explains_bad_input(decide, options, remedy):
    result = decide("--cost-loss", "0.2", *options)
    assert (result.status, result.stdout) == (2, "")
    assert remedy in result.stderr


def test_the_record_is_the_hindcasts_until_real_time_has_enough(published):
    product, hindcast, plenty = published[1], make_hindcast(), make_summary(days=200)
    records = {"hindcast": {"tmin": hindcast}, "backfill": {"tmin": plenty}}
    early = advise(product, COLD, 0.2, records | live(make_summary(days=20)))
    later = advise(product, COLD, 0.2, records | live(plenty))
    assert (early.drawn_from, later.drawn_from) == ("hindcast", "real_time")
    assert advise(product, COLD, 0.2, {"backfill": {"tmin": plenty}}).drawn_from == "backfill"
    at = {"event": COLD.name, "lead": 2, "cost_loss": 0.2}
    for advice, summary in ((early, hindcast), (later, plenty)):
        values = summary["economic_value"].sel(at).to_series()
        quoted = advice.record.loc[2]
        assert (quoted["value"], quoted["season_value"]) == (values.iloc[0], values.iloc[-1])
        assert quoted["action_threshold"] == hindcast["action_threshold"].sel(at)
