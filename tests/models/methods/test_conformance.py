"""What every registered method must do. All data here is simulated."""

import gc
from dataclasses import dataclass, replace
from functools import cache, cached_property
from itertools import product

import numpy as np
import pytest
import xarray as xr

from stationcast.models import (
    BASELINES,
    METHODS,
    Basis,
    Deficit,
    Scheme,
    fit,
    observed_at,
    parameter_chunks,
    predict,
    suits,
)
from stationcast.stores.datasets import Format, open_dataset, write_dataset
from stationcast.stores.location import Location
from tests.models.data import as_rain, simulate

LEVELS = np.array([0.001, 0.01, 0.1, 0.3, 0.5, 0.7, 0.9, 0.99, 0.999])
SPLIT = Scheme(cv="split:2014-01-01", window="all")
TESTED = slice("2014-01-01", None, 7)


@dataclass(frozen=True)
class Weather:
    """Temperature-like series, which become rain for a method that needs it."""

    method: str
    variable: str
    forecasts: xr.DataArray
    observations: xr.DataArray

    @cached_property
    def arrays(self):
        if self.variable == "precipitation":
            return as_rain(self.forecasts, self.observations)
        return self.forecasts, self.observations, None

    def fit(self, scheme=SPLIT, **options):
        forecasts, observations, deficit = self.arrays
        return fit(
            forecasts, observations, method=self.method, scheme=scheme, deficit=deficit, **options
        )

    def predict(self, parameters, runs=TESTED):
        forecasts, _, deficit = self.arrays
        deficit = deficit and Deficit(deficit.forecasts)
        return predict(parameters, forecasts.sel(init_time=runs), deficit=deficit)

    def observed(self, prediction):
        return observed_at(self.arrays[1], prediction.forecasts)

    def crps(self, parameters):
        prediction = self.predict(parameters, slice("2014-01-01", None))
        return float(prediction.crps(self.observed(prediction)).mean())

    def with_members(self, values):
        return replace(self, forecasts=self.forecasts.copy(data=np.asarray(values, np.float32)))

    def first_members(self, count):
        return replace(self, forecasts=self.forecasts.isel(member=slice(count)))


def methods_and_variables(*but):
    pairs = product(METHODS, ("tmin", "precipitation"))
    return [pair for pair in pairs if pair[0] not in but and suits(*pair)]


def all_but(*methods):
    pairs = methods_and_variables(*methods)
    return pytest.mark.parametrize("make", pairs, indirect=True, ids="-".join)


_simulated = cache(simulate)


@pytest.fixture(params=methods_and_variables(), ids="-".join)
def make(request):
    def weather(**options):
        return Weather(*request.param, *_simulated(**{"days": 5 * 365, **options}))

    return weather


@cache
def _trained(method, variable):
    return Weather(method, variable, *simulate(days=5 * 365, members=31)).first_members(5).fit()


@pytest.fixture
def large(make):
    return make(members=31)


@pytest.fixture
def weather(large):
    return large.first_members(5)


@pytest.fixture
def parameters(weather):
    return _trained(weather.method, weather.variable)


def sound_quantiles(prediction):
    """The quantiles, once they are seen to be finite, ordered and the inverse of the cdf."""
    quantiles = prediction.quantile(LEVELS)
    assert np.isfinite(quantiles).all()
    assert (np.diff(quantiles) >= 0).all()
    if prediction.variable == "precipitation":
        assert (quantiles >= 0).all()
    for level in LEVELS[1::3]:
        value = quantiles.sel(level=level, drop=True)
        assert (prediction.cdf(value + 1e-9) >= level - 1e-4).all()
        assert (prediction.cdf_below(value - 1e-9) <= level + 1e-4).all()
    return quantiles.to_numpy()


def test_mean_and_crps_agree_with_the_quantiles(weather, parameters):
    prediction = weather.predict(parameters, slice("2014-01-01", None, 30))
    sound_quantiles(prediction)
    levels = (np.arange(4000) + 0.5) / 4000
    quantiles, observed = prediction.quantile(levels), weather.observed(prediction)
    excess = quantiles - observed
    score = 2 * (((excess > 0) - quantiles["level"]) * excess).mean("level")
    np.testing.assert_allclose(prediction.crps(observed), score, rtol=0.01, atol=0.005)
    np.testing.assert_allclose(prediction.mean(), quantiles.mean("level"), rtol=0.01, atol=0.02)


@all_but(*BASELINES, "bma-uncorrected")
def test_beats_raw_and_climatology(weather, parameters):
    baselines = [replace(weather, method=name) for name in BASELINES]
    best = min(other.crps(_trained(other.method, other.variable)) for other in baselines)
    assert weather.crps(parameters) < 0.9 * best


def test_zero_spread_in_training_and_in_use(weather, parameters):
    flat = weather.with_members(weather.forecasts.to_numpy()[..., [0] * 5])
    sound_quantiles(flat.predict(parameters))
    trained_flat = flat.fit()
    sound_quantiles(flat.predict(trained_flat))
    sound_quantiles(weather.predict(trained_flat))


def test_a_missing_member_is_a_dropped_member(weather, parameters):
    padded = weather.with_members(weather.forecasts.where(weather.forecasts["member"] < 3))
    np.testing.assert_allclose(
        sound_quantiles(padded.predict(parameters)),
        weather.first_members(3).predict(parameters).quantile(LEVELS),
        atol=1e-6,
    )


def test_trains_through_gaps_and_marks_a_case_without_members(weather, parameters):
    gaps = np.random.default_rng(1).random(weather.forecasts.shape) < 0.1
    gaps[:, -1] = True
    holed = weather.with_members(np.where(gaps, np.nan, weather.forecasts))
    trained = holed.fit()
    assert weather.crps(trained) < 1.1 * weather.crps(parameters)
    last = holed.predict(trained, slice("2014-12-29", None))
    assert (last.basis.to_numpy().ravel() == Basis.NO_FORECAST).tolist() == [False, True]
    assert last.mean().isnull().to_numpy().ravel().tolist() == [False, True]


def test_one_member(weather, parameters):
    single = weather.first_members(1)
    sound_quantiles(single.predict(parameters))
    sound_quantiles(single.predict(single.fit()))


def test_the_order_of_members_does_not_matter(weather, parameters):
    shuffled = weather.with_members(np.random.default_rng(2).permuted(weather.forecasts, axis=3))
    np.testing.assert_allclose(
        shuffled.predict(shuffled.fit()).quantile(LEVELS),
        weather.predict(parameters).quantile(LEVELS),
        rtol=2e-3,
        atol=2e-3,
    )


def test_trained_on_5_members_and_applied_to_31(large, weather, parameters):
    applied = large.crps(parameters)
    assert applied < 1.02 * weather.crps(parameters)
    assert applied < 1.04 * large.crps(large.fit())


def test_too_little_data_falls_back_to_climatology_and_says_so(weather):
    few = replace(weather, forecasts=weather.forecasts.sel(init_time=slice("2013-12-27", None)))
    prediction = few.predict(few.fit())
    sound_quantiles(prediction)
    expected = Basis.QUICK_START if weather.method == "auto" else Basis.CLIMATOLOGY
    assert (prediction.basis == expected).all() or weather.method == "raw"


@pytest.mark.parametrize("anomaly", [-30, 30])
def test_a_record_extreme(weather, parameters, anomaly):
    extreme = weather.with_members(weather.forecasts + anomaly)
    prediction, usual = extreme.predict(parameters), weather.predict(parameters)
    quantiles = prediction.quantile(LEVELS)
    assert np.isfinite(quantiles).all()
    assert (np.diff(quantiles) >= 0).all()
    assert (anomaly * (quantiles - usual.quantile(LEVELS)).sel(level=0.5) >= 0).all()
    assert np.isfinite(usual.crps(1000.0)).all()


# Five counted members, or members left at their raw spread, cannot make a climatology.
@all_but(*BASELINES, "mos", "bma-additive", "bma-uncorrected")
def test_a_forecast_without_skill_is_about_as_good_as_climatology(make):
    weather = make()
    useless = replace(weather, forecasts=make(seed=9).forecasts)
    scheme = replace(SPLIT, window="month")
    climate = replace(useless, method="climatology")
    members_penalty = 1.2 if "mbm" in weather.method else 1
    assert useless.crps(useless.fit(scheme)) < 1.08 * members_penalty * climate.crps(climate.fit())


def test_save_and_reload(weather, parameters, tmp_path):
    location, store_format = Location(str(tmp_path / "p.zarr")), Format("parameters", 1)
    write_dataset(parameters, location, store_format, chunks=parameter_chunks(parameters))
    reloaded = weather.predict(open_dataset(location, store_format))
    original = weather.predict(parameters)
    xr.testing.assert_identical(reloaded.quantile(LEVELS), original.quantile(LEVELS))
    xr.testing.assert_identical(reloaded.fold, original.fold)


@pytest.mark.parametrize(
    ("scheme", "changed_from", "changed_until", "runs"),
    [
        (Scheme(), "2012-01-01", "2013-01-01", slice("2011-12-31", "2012-12-30", 13)),
        (
            Scheme(cv="decades", window=301, pooling="altitude", distinct_members=True),
            "2011-01-01",
            "2012-01-01",
            slice("2011-01-01", "2011-12-30", 30),
        ),
        (
            Scheme(cv="split:2013-01-01", window="all", pooling="cluster"),
            "2012-12-31 00:01",
            "2020-01-01",
            slice("2012-12-31", "2012-12-31"),
        ),
        (
            Scheme(cv="rolling:40", pooling="regional", remove_station_error=True),
            "2013-12-25 00:01",
            "2020-01-01",
            slice("2013-12-22", "2013-12-25"),
        ),
    ],
    ids=["loyo", "decades", "split", "rolling"],
)
def test_held_out_observations_never_shape_a_forecast(
    make, scheme, changed_from, changed_until, runs
):
    weather = make(days=3 * 365, start="2011-01-01", biases=(2, 1), elevations=(10, 90))
    times = weather.observations["time"]
    changed = (times >= np.datetime64(changed_from)) & (times < np.datetime64(changed_until))
    altered = replace(
        weather, observations=(weather.observations + 7 * changed).astype("f4").rename("tmin")
    )
    before, after = (
        each.predict(each.fit(scheme, since="2013-12-23"), runs) for each in (weather, altered)
    )
    assert np.isfinite(before.mean()).all()
    assert (before.basis != Basis.CLIMATOLOGY).any() or weather.method.startswith("climatology")
    xr.testing.assert_identical(before.quantile(LEVELS), after.quantile(LEVELS))


def test_a_fit_leaves_no_array_to_the_cycle_collector(weather):
    """It seldom runs, so a large network's blocks would pile up in memory."""
    weather.fit()
    gc.collect()
    gc.set_debug(gc.DEBUG_SAVEALL)
    try:
        weather.fit()
        gc.collect()
        held = [part for part in gc.get_referents(*gc.garbage) if isinstance(part, np.ndarray)]
    finally:
        gc.set_debug(0)
        gc.garbage.clear()
    assert held == []
