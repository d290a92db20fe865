import numpy as np
import pytest

from stationcast.display_units import IMPERIAL, METRIC
from stationcast.errors import InputError
from stationcast.events import Event
from stationcast.products.overview import overview_table
from tests.products.builders import make_product


@pytest.mark.parametrize(
    ("written", "stored"),
    [
        ("tmin <= 32F", "tmin <= 0"),
        ("tmin<=50 °f for 3 days", "tmin <= 10 for 3 days"),
        ("tmax >= 36 C", "tmax >= 36"),
        ("tmin_week <= -40F", "tmin_week <= -40"),
        ("precipitation >= 1in", "precipitation >= 25.4"),
        ("precipitation > 0 inches", "precipitation > 0"),
        ("precipitation >= 0.05mm", "precipitation >= 0.05"),
    ],
)
def test_an_event_with_a_unit_is_the_same_event_in_stored_units(written, stored):
    assert Event.parse(written) == Event.parse(stored)
    assert Event.parse(written).name == stored


@pytest.mark.parametrize("text", ["tmin <= 1in", "precipitation >= 32F", "tmin <= p5F"])
def test_a_unit_of_something_else_is_refused(text):
    with pytest.raises(InputError, match="Cannot read the event"):
        Event.parse(text)


@pytest.mark.parametrize("comparison", ["<=", "<", ">=", ">"])
def test_whole_fahrenheit_readings_are_judged_alike_exact_or_archived_in_tenths(comparison):
    readings = np.arange(-40, 121)
    celsius = (readings - 32) / 1.8
    for limit in range(-39, 120):
        event = Event.parse(Event.parse(f"tmax {comparison} {limit}F").name)
        assert event.limit_in(IMPERIAL) == limit
        for archived in (celsius, celsius.round(1)):
            judged = event.holds(archived.astype("f4"), np.float32(event.value))
            assert (judged == event.holds(readings, limit)).all()


@pytest.mark.parametrize("comparison", [">=", ">"])
def test_hundredths_of_an_inch_are_too(comparison):
    readings = np.arange(300)
    for limit in range(1, 299):
        event = Event.parse(f"precipitation {comparison} {limit / 100}in")
        assert event.limit_in(IMPERIAL) == limit / 100
        for archived in (0.254 * readings, np.floor(2.54 * readings + 0.5) / 10):
            judged = event.holds(archived.astype("f4"), np.float32(event.value))
            assert (judged == event.holds(readings, limit)).all()


def test_differences_convert_without_the_offset():
    assert IMPERIAL.value(10, "tmin_week") == 50
    assert IMPERIAL.difference(10, "tmin_week") == 18
    assert IMPERIAL.difference(50.8, "precipitation") == pytest.approx(2)
    assert IMPERIAL.symbol("saturation_deficit") == METRIC.symbol("saturation_deficit")


def test_the_terminals_table_converts_values_and_limits_but_not_chances():
    product = make_product(stations=1, days=1)
    product["quantiles"].loc[{"variable": "tmin"}] = 10
    product["quantiles"].loc[{"variable": "precipitation"}] = 12.7
    metric, imperial = (overview_table(product, units=u).iloc[0] for u in (METRIC, IMPERIAL))
    assert imperial["Tmin °F"] == "50.0 (50, 50)"
    assert imperial["Rain in"] == "0.50 (0.50, 0.50)"
    assert imperial["Tmin<=50F"] == metric["Tmin<=10"]


def test_a_weekly_percentile_says_what_it_is_of():
    assert "of the weekly extremes" in Event.parse("tmin_week <= p5").label
    assert "weekly" not in Event.parse("tmin <= p5").label
