"""NOAA's own TMAX, TMIN and APCP messages, against ecCodes."""

from dataclasses import replace
from datetime import date, datetime, time

import eccodes
import numpy as np
import pytest

from stationcast.sources.gefs.decoding import read_points
from stationcast.sources.gefs.fields import RAIN, TMAX, TMIN
from stationcast.sources.gefs.grib import read_header
from stationcast.sources.gefs.reading import difference
from stationcast.sources.gefs.regridding import sampling
from stationcast.stores.forecasts.points import box_points, coordinates

MEAN, MEMBER = "geavg.t06z.pgrb2a.0p50.f006", "gep08.t00z.pgrb2a.0p50.f012"
GLOBAL = "gfs.20200325.t18z.0p25.apcp.12-18h.grib2"
# Across longitude 0. The two crops run from south to north.
FRANCE = box_points((43, -4, 47, 4))


@pytest.mark.parametrize(
    ("name", "offset", "field", "hour"),
    [
        (MEAN, 55531, TMAX, 6),
        (MEAN, 56345, TMIN, 6),
        (MEAN, 59197, RAIN, 6),
        (MEMBER, 715, RAIN, 12),
        (GLOBAL, 0, RAIN, 18),
    ],
)
def test_window_field_and_values(shared, name, offset, field, hour):
    content = (shared / "formats/grib-windows" / name).read_bytes()[offset:]
    header = read_header(content)
    # These runs are older than version 12, and not all start at midnight.
    day = date(2019, 7, 3)
    moved = replace(header, started=datetime.combine(day, time()))
    assert difference(moved, day, 0, field, hour) is None
    assert "covers hours" in difference(moved, day, 0, field, hour + 6)
    assert all(difference(moved, day, 0, other, hour) for other in {TMAX, TMIN, RAIN} - {field})
    assert header.product.member == (8 if name == MEMBER else None)

    own = sampling(header.grid, FRANCE, area_mean=False)
    found = own.apply(read_points(content, header, own.positions)[0])
    handle = eccodes.codes_new_from_message(content[: header.length])
    places = (eccodes.codes_get_array(handle, axis) for axis in ("latitudes", "longitudes"))
    latitudes, longitudes = (np.round(axis, 3) for axis in places)
    values = eccodes.codes_get_values(handle)
    eccodes.codes_release(handle)
    expected = [
        values[(latitudes == north) & (longitudes % 360 == east)].item()
        for north, east in zip(*coordinates(FRANCE), strict=True)
    ]
    np.testing.assert_allclose(found, expected, atol=1e-9)
    assert np.ptp(found) > 0
