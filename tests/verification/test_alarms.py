"""The alarms are neither noisy nor deaf, on simulated cases."""

import json

import pytest

from tests.verification.nights import rung, simulate


@pytest.mark.parametrize(("stations", "rain"), [(1, False), (1, True), (6, False), (6, True)])
def test_a_reliable_method_rings_nothing_in_a_year(stations, rain):
    assert rung(simulate(11, stations=stations, days=365, rain=rain), range(0, 365, 5)) == []


def faulty(nights, **fault):
    return rung(simulate(12, stations=6, days=nights.stop, since=90, **fault), nights)


def test_a_gross_break_rings_within_ten_days():
    raised = [alarm for _, alarm in faulty(range(91, 101), shift=10)]
    assert {alarm.reference for alarm in raised} == {"raw", "climatology"}
    assert raised[0].event == "stationcast.alarm.skill"
    assert raised[0].message.startswith("tmin: method is behind ")
    assert json.loads(json.dumps(raised[0].payload, allow_nan=False))["window_days"] == 7


def test_a_bias_of_three_degrees_rings_within_two_months_and_only_once():
    raised = faulty(range(90, 240, 3), shift=3)
    assert len(raised) == len({alarm.subject for _, alarm in raised}) == 3
    assert 90 < min(night for night, alarm in raised if alarm.kind == "skill") < 150


@pytest.mark.parametrize("scale", [0.5, 2])
def test_a_spread_wrong_by_a_factor_of_two_rings_the_coverage_alarm(scale):
    (alarm,) = (a for _, a in faulty(range(90, 190, 4), scale=scale) if a.kind == "coverage")
    assert (alarm.value > 0.8) == (scale > 1)
    assert "80% interval" in alarm.message


@pytest.mark.parametrize(
    ("order", "watched"), [(["mos", "emos"], {"mos", "emos"}), (["emos", "mos"], {"emos"})]
)
def test_mos_is_watched_only_as_the_headline(order, watched):
    narrow = simulate(12, stations=6, days=120, scale=0.2, since=0)
    twice = narrow.sel({"method": ["method", "method", "raw", "climatology"]})
    cases = twice.assign_coords(method=[*order, "raw", "climatology"])
    assert {alarm.method for _, alarm in rung(cases, [119])} == watched


def test_an_alarm_clears_after_the_fault_and_can_ring_again():
    cases = simulate(13, stations=2, days=330, leads=3)
    day = (cases["valid_date"] - cases["valid_date"].min()).dt.days.values
    cases["crps"][0, (day // 20 == 5) | (day >= 300)] += 20
    nights = [n for n, alarm in rung(cases, range(90, 330, 4)) if alarm.reference == "raw"]
    assert nights == [106, 306]
