import numpy as np
import xarray as xr

from stationcast.display_units import IMPERIAL
from stationcast.events import Event
from stationcast.products.event_checks import (
    settled_in_product,
    settled_in_record,
    settled_warnings,
)
from tests.products.builders import make_product

EVENTS = ("tmin <= 32", "tmin <= 32F", "tmin <= -24", "tmin <= -40", "tmin <= p5")


def test_a_year_of_record_finds_the_wrong_unit_and_spares_a_rare_event():
    year = 2 - 12 * np.cos(np.arange(400) * 2 * np.pi / 365)
    record = xr.DataArray([year, year + 3], dims=("station", "time"))
    record[0, 20] = -25
    events = [Event.parse(text) for text in EVENTS]
    settled = settled_in_record(events, record)
    assert settled == {"tmin <= 32": "always", "tmin <= -40": "never"}
    assert settled_in_record(events, record[:, :60]) == {}
    assert "tmin <= 32 (89.6 °F)" in settled_warnings(settled, IMPERIAL)[0]


def test_one_run_finds_it_too_and_spares_a_cold_wave():
    product = make_product(days=3)
    assert settled_in_product(product) == {}
    product["probability"].loc[{"method": "ekdmos", "event": "tmin <= 10"}] = 0.999
    assert settled_in_product(product) == {}
    product["probability"].loc[{"event": "tmin <= 10"}] = 0.999
    names = [name.replace("tmax >= 36", "tmax >= 90") for name in product["event"].values]
    assert settled_in_product(product.assign_coords(event=names)) == {
        "tmin <= 10": "always",
        "tmax >= 90": "never",
        "tmax >= 90 for 3 days": "never",
    }
