from functools import cache

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.integrate import quad
from scipy.optimize import minimize
from scipy.special import ndtr

from stationcast.errors import InputError
from stationcast.models import Basis, Deficit, Scheme, fit, observed_at, predict
from stationcast.models.distributions import Normal
from stationcast.models.distributions.rain_amounts import amounts_from
from stationcast.models.methods.censored import Logistic
from stationcast.models.methods.pseudo_precipitation.method import PpEmos
from stationcast.models.methods.pseudo_precipitation.transform import fit_table, in_season
from tests.models.data import as_rain, crps_of, real, simulate
from tests.models.methods.sets import ONE_MODEL, last_model, with_members

PSEUDO = ["pp-emos", "pp-emos-censored", "pp-bpe", "pp-mbm"]
every_method = pytest.mark.parametrize("name", ["censored", *PSEUDO])
LEVELS = np.arange(1, 100) / 100


@cache
def virginia(shared):
    deficit = Deficit(*real(shared, "virginia_gefs", "saturation_deficit"))
    return *real(shared, "virginia_gefs", "precipitation"), deficit


@cache
def virginia_record(shared):
    """Observed amounts, deficits and days of the year, and the transform's table."""
    _, amounts, deficit = virginia(shared)
    amounts, deficit = (x[0] for x in xr.align(amounts, deficit.observations))
    series = amounts.to_numpy().astype(float), deficit.to_numpy().astype(float)
    days = amounts["time"].dt.dayofyear.to_numpy() - 1
    return *series, days, fit_table(*series, days)


def roots(table, amounts, deficit, days):
    days = np.broadcast_to(days, np.shape(amounts))
    return in_season(table, np.zeros_like(days), days).root(amounts, deficit)


def one_run(parameters, forecasts, amounts, deficits):
    deficit = Deficit(with_members(forecasts, deficits).rename("saturation_deficit"))
    return predict(parameters, with_members(forecasts, amounts), deficit=deficit)


def assert_sound(prediction):
    quantiles = prediction.quantile(LEVELS).to_numpy()
    assert np.isfinite(quantiles).all()
    assert (quantiles >= 0).all()
    assert (np.diff(quantiles) >= 0).all()
    for values in (prediction.mean(), prediction.crps(1000.0), prediction.trajectories()):
        assert (np.isfinite(values) & (values >= 0)).all()


def test_censored_coefficients_are_crchs(shared):
    parameters = fit(
        *real(shared, "innsbruck_gefs", "precipitation"), method="censored", scheme=ONE_MODEL
    )
    crch = [-0.003051, 0.725435, -0.453875, 0.265222]  # 1.2-2, maximum likelihood
    np.testing.assert_allclose(last_model(parameters, *"abcd"), crch, atol=1e-4)


@pytest.mark.parametrize(
    ("name", "split", "expected"),
    [("innsbruck_gefs", 2010, 1.846), ("frankfurt_ecmwf", 2015, 0.660)],
)
def test_censored_scores(shared, name, split, expected):
    data = real(shared, name, "precipitation")
    parameters = fit(
        *data, method="censored", scheme=Scheme(cv=f"split:{split}-01-01", window="all")
    )
    assert crps_of(parameters, *data).mean() == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize(("family", "peer"), [(Logistic, stats.logistic), (Normal, stats.norm)])
@pytest.mark.parametrize(("location", "y"), [(-1.0, 0.0), (-1.0, 7.0), (2.0, 0.0), (2.0, 3.0)])
def test_amounts_agree_with_integrals_of_their_distribution_function(family, peer, location, y):
    amounts = amounts_from(family(np.array([location]), np.array([0.8])))

    def cdf(x):
        return peer.cdf(np.sqrt(x), location, 0.8)

    crps = quad(lambda x: cdf(x) ** 2, 0, y)[0] + quad(lambda x: (1 - cdf(x)) ** 2, y, np.inf)[0]
    assert amounts.crps(np.array([y])) == pytest.approx(crps, rel=1e-3)
    assert amounts.mean() == pytest.approx(quad(lambda x: 1 - cdf(x), 0, np.inf)[0], rel=1e-3)
    assert amounts.cdf(np.array([y])) == pytest.approx(cdf(y))
    assert amounts.cdf_below(np.zeros(1)) == amounts.cdf(np.array([-0.1])) == 0
    assert np.isnan(amounts.cdf(np.array([np.nan])))


def test_transform_keeps_positive_amounts(shared):
    amounts, deficit, days, table = virginia_record(shared)
    found, wet = roots(table, amounts, deficit, days), amounts > 0
    np.testing.assert_allclose(found[wet] ** 2, amounts[wet], rtol=1e-15)
    assert (found[wet] > 0).all()
    assert (found[~wet] < 0).all()


@given(st.integers(0, 365))
def test_transform_keeps_the_order_of_dry_days_up_to_zero(shared, day):
    deficit = np.linspace(-80, 0, 400)
    found = roots(virginia_record(shared)[-1], np.zeros(400), deficit, day)
    assert np.isfinite(found).all()
    assert (np.diff(found) > 0).all()
    assert -0.01 < -(found[-1] ** 2) < 0


def test_transform_leaves_no_gap_at_zero(shared):
    """Rain from a censored normal gets its hidden part back, whatever the deficit's shape."""
    rng = np.random.default_rng(0)
    hidden, days = rng.normal(-0.5, 2, 60_000), rng.integers(0, 366, 60_000)
    amounts, deficit = np.maximum(hidden, 0) ** 2, -2 - 6 * rng.weibull(1.7, 60_000)
    found = roots(fit_table(amounts, deficit, days), amounts, deficit, days)
    assert stats.ks_2samp(found, hidden).statistic < 0.005
    just_dry, just_wet = np.histogram(found, [-0.1, 0, 0.1])[0]
    assert just_dry == pytest.approx(just_wet, rel=0.15)

    amounts, deficit, days, table = virginia_record(shared)
    found = roots(table, amounts, deficit, days)
    just_dry, just_wet = np.histogram(found, [-0.9, 0, 0.9])[0]
    assert just_dry == pytest.approx(just_wet, rel=0.35)


def test_a_dry_biased_ensemble_is_wetted_from_the_least_dry_member():
    forecasts, observations = simulate(start="2005-01-01", days=2000, members=11, biases=(-2.0,))
    forecasts, observations, deficit = as_rain(forecasts, observations)
    parameters = fit(forecasts, observations, method="pp-mbm", scheme=ONE_MODEL, deficit=deficit)
    deficits = np.array([-6.0, -2.5, -8.0, -4.0, -2.1, -7.0, -3.0, -5.0])
    prediction = one_run(parameters, forecasts, np.zeros(8), deficits)
    from_driest = prediction.trajectories().to_numpy().ravel()[np.argsort(deficits)]
    wet = from_driest[from_driest > 0]
    assert 2 <= len(wet) < 8
    assert (np.diff(from_driest) >= 0).all()
    assert (np.diff(wet) > 0).all()


def test_forecast_deficit_is_brought_to_the_analysis():
    forecasts, observations, deficit = as_rain(*simulate(start="2007-01-01"))
    distorted = Deficit(3 * deficit.forecasts - 4, deficit.observations)
    usual, corrected = (
        predict(
            fit(forecasts, observations, method="pp-emos", deficit=each), forecasts, deficit=each
        ).cdf(0.0)
        for each in (deficit, distorted)
    )
    np.testing.assert_allclose(corrected, usual, atol=1e-4)


@pytest.mark.parametrize("name", PSEUDO)
def test_dry_days_without_an_analysis_still_train(name):
    """Half of the days are dry. Of those left if these were dropped, an eighth would be."""
    forecasts, observations, deficit = as_rain(*simulate(start="2007-01-01", members=11))
    deficit = Deficit(deficit.forecasts, deficit.observations[:, ::7])
    scheme = Scheme(window="all")
    parameters = fit(forecasts, observations, method=name, scheme=scheme, deficit=deficit)
    prediction = predict(parameters, forecasts, deficit=deficit)
    assert (prediction.basis == Basis.CALIBRATED).all()
    assert prediction.cdf(0.0).mean() == pytest.approx(np.mean(observations.values == 0), abs=0.08)


@pytest.mark.parametrize("name", PSEUDO)
def test_a_pooled_station_without_an_analysis_borrows_the_transform(name):
    forecasts, observations, deficit = as_rain(*simulate(days=1100, biases=(0.0, 0.0)))
    deficit = Deficit(deficit.forecasts, deficit.observations[:1])
    scheme = Scheme(window="all", pooling="regional")
    parameters = fit(forecasts, observations, method=name, scheme=scheme, deficit=deficit)
    dry = predict(parameters, forecasts, deficit=deficit).cdf(0.0)
    np.testing.assert_allclose(dry.mean("init_time"), 0.5, atol=0.08)


@pytest.mark.parametrize("name", PSEUDO)
def test_held_out_deficits_do_not_shape_the_transform(name):
    forecasts, observations, deficit = as_rain(*simulate())
    drier = deficit.observations - 5 * (deficit.observations["time"].dt.year == 2011)
    first, second = (
        predict(
            fit(forecasts, observations, method=name, deficit=each), forecasts, deficit=each
        ).cdf(0.5)
        for each in (deficit, Deficit(deficit.forecasts, drier))
    )
    held_out = {"init_time": slice("2011-01-01", "2011-12-29")}
    xr.testing.assert_equal(first.sel(held_out), second.sel(held_out))
    assert not first.equals(second)


@pytest.mark.parametrize("name", PSEUDO)
def test_without_a_deficit_the_error_names_it(name):
    forecasts, observations, _ = as_rain(*simulate(days=100))
    with pytest.raises(InputError, match="deficit"):
        fit(forecasts, observations, method=name)


def test_censored_emos_reaches_its_optimum_in_small_sets(shared, monkeypatch):
    """A step that overshoots can strand the fit at a variance of zero."""
    forecasts, observations, deficit = virginia(shared)
    emos, excess = PpEmos.inner.fit, []

    def crps(theta, cases):
        """Of the normal censored at zero."""
        sd = np.sqrt(theta[2] + theta[3] * cases.variance)
        floor = -(theta[0] + theta[1] * cases.mean) / sd
        z, dry = floor + np.maximum(cases.observed, 0) / sd, ndtr(floor)
        bells = np.exp(-(z**2) / 2) - dry * np.exp(-(floor**2) / 2)
        rest = (np.sqrt(2) * bells - ndtr(-np.sqrt(2) * floor)) / np.sqrt(np.pi)
        return np.mean(sd * (z * (2 * ndtr(z) - 1) - floor * dry**2 + rest))

    def checked_fit(training):
        fitted = emos(training)
        bounds = [(None, None), (0, None), (1e-4, None), (0, None)]
        for index, rows in enumerate(np.split(training.rows, training.offsets[1:-1])):
            cases = training.cases.take(rows)
            best = minimize(crps, [0, 1, 1, 1], args=(cases,), bounds=bounds).fun
            excess.append(crps([fitted[name][index] for name in "abcd"], cases) - best)
        return fitted

    monkeypatch.setattr(PpEmos.inner, "fit", checked_fit)
    fit(
        forecasts.sel(lead_hours=[30, 126]),
        observations,
        method="pp-emos-censored",
        deficit=deficit,
    )
    assert len(excess) > 100
    assert max(excess) < 1e-4


def test_virginia(shared):
    forecasts, observations, deficit = virginia(shared)
    crps = {}
    for name in ("pp-emos-censored", "climatology"):
        scheme = Scheme(window="all")
        parameters = fit(forecasts, observations, method=name, scheme=scheme, deficit=deficit)
        cases = crps_of(parameters, forecasts, observations, deficit=deficit)
        assert cases.sel(lead_hours=30).count() == 847
        crps[name] = cases.mean(["station", "init_time"])
    assert crps["pp-emos-censored"].sel(lead_hours=30) <= 2.15
    assert (crps["pp-emos-censored"] <= 1.02 * crps["climatology"]).all()


@every_method
def test_an_all_dry_ensemble_and_a_typhoon(shared, name):
    forecasts, observations, deficit = virginia(shared)
    forecasts = forecasts.sel(lead_hours=[30]).dropna("init_time", how="all")
    parameters = fit(forecasts, observations, method=name, deficit=deficit)
    dry = one_run(parameters, forecasts, [0.0] * 5, [-15.0] * 5)
    assert_sound(dry)
    assert dry.cdf(0.0) > 0.85
    for members in ([1000.0] * 5, [0.0, 20.0, 400.0, 700.0, 1000.0]):
        typhoon = one_run(parameters, forecasts, members, [0.0] * 5)
        assert_sound(typhoon)
        assert typhoon.quantile([0.5]) > 30
        assert typhoon.quantile([0.99]) < 5000


@every_method
def test_an_all_dry_season_and_a_typhoon_in_training(name):
    forecasts, observations, deficit = as_rain(*simulate())
    forecasts = forecasts.where(~forecasts["init_time"].dt.month.isin([11, 12, 1, 2]), 0)
    observations = observations.where(~observations["time"].dt.month.isin([12, 1, 2]), 0)
    observations.loc[:, "2011-08-08"] = 1000
    forecasts.loc[:, "2012-08-08"] = 1000
    parameters = fit(forecasts, observations, method=name, deficit=deficit)
    prediction = predict(parameters, forecasts[:, ::4], deficit=deficit)
    assert_sound(prediction)
    assert prediction.cdf(0.0).sel(init_time="2012-01").mean() > 0.9
    assert prediction.crps(observed_at(observations, forecasts[:, ::4])).median() < 1


@every_method
@pytest.mark.parametrize("amount", [0.0, 5.0])
def test_a_station_where_it_never_or_always_rains(name, amount):
    forecasts, observations, deficit = as_rain(*simulate(days=800))
    parameters = fit(forecasts, observations * 0 + amount, method=name, deficit=deficit)
    prediction = predict(parameters, forecasts[:, ::10], deficit=deficit)
    assert_sound(prediction)
    np.testing.assert_allclose(prediction.quantile([0.5]), amount, atol=0.05)
