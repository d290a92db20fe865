"""The saturation deficit against MetPy on a real file, and from both buckets."""

import eccodes
import metpy.calc
import numpy as np
import pytest
from metpy.units import units

from stationcast.demo.bucket import write_simulated_run
from stationcast.demo.weather import SimulatedWeather
from stationcast.errors import InputError
from stationcast.pipeline.fetch import estimate_fetch, fetch_dates
from stationcast.sources.gefs import fields
from stationcast.sources.gefs.deficit import LEVELS, column_deficit, deficit_fields, window_means
from tests.sources.gefs.known import OPERATIONAL, THURSDAY, archive_of, step_file, workspace

# The sea south of Taiwan, and the Rocky Mountains, where three levels are under the ground.
SEA, MOUNTAIN = (22.5, 120.0), (40.0, 252.5)


@pytest.fixture(scope="module")
def real(shared):
    """Every field of both forms, on the file's 2.5 degree grid."""
    wanted = {*deficit_fields("full", "operational"), fields.PRECIPITABLE_WATER}
    by_key = {(0, *field.parameter, *field.surface): field for field in wanted}
    keys = ("discipline", "parameterCategory", "parameterNumber", "typeOfFirstFixedSurface")
    found = {}
    with (shared / "formats/grib/gfs.t12z.pgrbf120.2p5deg.grib2").open("rb") as file:
        while (handle := eccodes.codes_grib_new_from_file(file)) is not None:
            key = [
                eccodes.codes_get(handle, k, int) for k in (*keys, "scaledValueOfFirstFixedSurface")
            ]
            if field := by_key.get(tuple(key)):
                found[field] = eccodes.codes_get_values(handle).reshape(73, 144)
            eccodes.codes_release(handle)
    assert set(found) == wanted
    return found


def profile(field):
    return [field, *(fields.at_pressure(field, level) for level in LEVELS["full"])]


def metpy_vapour(kelvin):
    """NCEP's relative humidity is over a blend of water and ice between 0 and -20 °C."""
    water, ice = (
        metpy.calc.saturation_vapor_pressure(kelvin * units.K, phase=phase)
        for phase in ("liquid", "solid")
    )
    share = np.interp(kelvin, [253.15, 273.15], [0, 1])
    return share * water + (1 - share) * ice


@pytest.mark.parametrize("source", ["operational", "reforecast"])
@pytest.mark.parametrize(("place", "levels_above_ground"), [(SEA, 5), (MOUNTAIN, 2)])
def test_the_full_form_agrees_with_metpy(real, place, levels_above_ground, source):
    at = {f: v[int((90 - place[0]) / 2.5), int(place[1] / 2.5)] for f, v in real.items()}
    pascals = np.array([at[fields.PRESSURE], *(100.0 * level for level in LEVELS["full"])])
    above = pascals <= pascals[0]
    assert above.sum() == 1 + levels_above_ground
    kelvin = np.array([at[field] for field in profile(fields.TEMPERATURE)])
    percent = np.array([at[field] for field in profile(fields.RELATIVE_HUMIDITY)])
    humidity, saturated = (
        metpy.calc.specific_humidity_from_mixing_ratio(
            metpy.calc.mixing_ratio(share * metpy_vapour(kelvin), pascals * units.Pa)
        ).m_as("")
        for share in (percent / 100, 1)
    )
    expected = np.trapezoid((saturated - humidity)[above], pascals[above]) / 9.80665

    at |= dict(zip(profile(fields.SPECIFIC_HUMIDITY), humidity, strict=True))
    given = {field: np.array([at[field]]) for field in deficit_fields("full", source)}
    assert expected < -1
    assert column_deficit(given)[0] == pytest.approx(expected, rel=0.02)


def test_the_cheap_form_follows_the_full_one_over_the_globe(real):
    full, cheap = (
        column_deficit({field: real[field] for field in deficit_fields(form, "operational")})
        for form in ("full", "cheap")
    )
    assert max(full.max(), cheap.max()) <= 0
    assert np.corrcoef(full.ravel(), cheap.ravel())[0, 1] > 0.95


def test_a_window_is_the_mean_of_its_ends():
    assert window_means(np.array([[-2.0, -4, -10]])).tolist() == [[-2, -3, -7]]


@pytest.mark.parametrize("form", ["cheap", "full"])
def test_both_buckets_give_the_deficit_of_the_simulated_air(tmp_path, form):
    here = workspace(tmp_path, days=11, members=1, variables=["precipitation"], deficit=form)
    weather, days = SimulatedWeather(here.stations), [THURSDAY, OPERATIONAL]
    for day in days:
        write_simulated_run(weather, tmp_path / "bucket", day, members=1, days=11, deficit=form)
    step_file(tmp_path, OPERATIONAL, 0, 90, ".idx").unlink()
    cost = estimate_fetch(here, [THURSDAY])
    assert fetch_dates(here, days).runs[0].requests == cost.requests
    fetched = archive_of(here).read("saturation_deficit", here.stations)
    # Hour 90 ends day 3 and starts day 4.
    assert np.flatnonzero(fetched.isnull()).tolist() == [11 + 2, 11 + 3]
    expected = weather.forecasts("saturation_deficit", days, members=1, days=11)
    ratio = (fetched / expected).values[fetched.notnull()]
    # The full form leaves out the air above 500 hPa, which holds about a tenth of the deficit.
    np.testing.assert_allclose(ratio, 1 if form == "cheap" else 0.92, atol=0.04)
    with pytest.raises(InputError, match=f"holds the {form} saturation deficit"):
        fetch_dates(here, days, days=12, deficit="full" if form == "cheap" else "cheap")
