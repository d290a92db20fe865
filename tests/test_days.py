import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from stationcast import days
from stationcast.errors import InputError
from stationcast.events import DEFAULT_EVENTS, Event, events_for

ZONES = ["Asia/Taipei", "America/Denver", "UTC", "Asia/Kathmandu", "Pacific/Kiritimati"]
ZONES += ["Pacific/Honolulu", "Australia/Sydney", "Europe/Dublin", "Asia/Tokyo"]


@pytest.mark.parametrize(
    ("zone", "lead"),
    [("Asia/Taipei", 42), ("America/Denver", 30), ("America/New_York", 30), ("Europe/Dublin", 24)],
)
def test_day_one_is_the_first_local_day_wholly_inside_the_run(zone, lead):
    assert days.lead_hours_of_day(1, days.day_end(zone)) == lead


@pytest.mark.parametrize(("zone", "hours"), [("Australia/Sydney", 10), ("Europe/Dublin", 0)])
def test_daylight_saving_is_ignored(zone, hours):
    assert days.standard_offset_hours(zone) == hours


@given(
    st.sampled_from(ZONES),
    st.integers(1, 24),
    st.dates(*np.array(["1900", "2100"], "M8[D]").tolist()),
)
def test_a_day_ends_within_three_hours_of_its_station_s_and_reads_back(zone, hour, date):
    end = days.day_end(zone, hour)
    assert end % 6 == 0
    assert abs(end + days.standard_offset_hours(zone) - hour) <= 3
    assert days.local_date(days.window_end(date, end), end) == np.datetime64(date)
    assert days.day_of_lead(days.lead_hours_of_day(9, end)) == 9


@pytest.mark.parametrize("zone", ["Taipei", "../etc", "", "Asia"])
def test_an_unknown_zone_is_refused(zone):
    with pytest.raises(InputError, match="IANA"):
        days.day_end(zone)


@pytest.mark.parametrize("text", DEFAULT_EVENTS)
def test_an_event_s_name_reads_back(text):
    assert Event.parse(text.replace(" <= ", "<=")).name == text


@pytest.mark.parametrize("text", ["tmin = 3", "tmin <= p0", "tmin <= 10 DJF", "wind > 3", ""])
def test_an_unreadable_event_is_refused(text):
    with pytest.raises(InputError):
        Event.parse(text)


def test_weekly_extremes_inherit_single_days_but_no_spells():
    texts = ("tmin <= 0", "tmin <= 0 for 2 days", "tmax > 30", "tmin_week <= -5")
    names = [event.name for event in events_for("tmin_week", texts)]
    assert names == ["tmin_week <= -5", "tmin_week <= 0"]
