import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.integrate import cumulative_trapezoid

from stationcast.models import (
    Basis,
    Scheme,
    fit,
    observed_at,
    predict,
    weekly_forecasts,
    weekly_observations,
)
from stationcast.models.methods.bpe.marginals import Weibull, YeoJohnson, sample_quantiles
from stationcast.models.methods.bpe.prior import Cycle
from tests.models.data import crps_of, real, simulate
from tests.models.methods.sets import ONE_MODEL, last_model, with_members

both_marginals = pytest.mark.parametrize("name", ["bpe", "bpe-yeo-johnson"])


def prior_of(parameters, forecasts):
    """With a = 0 the posterior is the prior."""
    return predict(parameters.assign(a=parameters["a"] * 0), forecasts)


def skill(name, forecasts, observations):
    own, climate = (
        crps_of(fit(forecasts, observations, method=method), forecasts, observations)
        for method in (name, "climatology")
    )
    assert own.count() == climate.count()
    return 1 - own.mean(["init_time", "lead_hours"]) / climate.mean(["init_time", "lead_hours"])


@pytest.mark.parametrize("shape", [1.5, 3.0, 6.0])
def test_weibull_recovers_scipys(shape):
    truth = stats.weibull_min(shape, loc=-4, scale=3)
    fitted = Weibull.fit(sample_quantiles(truth.rvs(200_000, random_state=0)))
    np.testing.assert_allclose(fitted.parameters, [-4, 3, shape], rtol=0.06)
    x = truth.ppf(np.linspace(0.01, 0.99, 20))
    exact = Weibull(np.array([-4, 3, shape])).score(x)
    np.testing.assert_allclose(exact, stats.norm.ppf(truth.cdf(x)), atol=1e-9)


def test_yeo_johnson_agrees_with_scipys_maximum_likelihood():
    sample = stats.skewnorm(-4, loc=1, scale=1.5).rvs(20_000, random_state=0)
    fitted = YeoJohnson.fit(sample_quantiles(sample))
    assert fitted.shape == pytest.approx(stats.yeojohnson_normmax(sample), abs=0.05)
    np.testing.assert_allclose(
        fitted.score(sample), stats.zscore(stats.yeojohnson(sample, fitted.shape)), atol=0.03
    )


@pytest.mark.parametrize("family", [Weibull, YeoJohnson])
@given(st.integers(0, 10**6), st.floats(-20, 20), st.integers(2, 300))
def test_scores_rise_without_a_jump_and_can_be_undone(family, seed, skew, size):
    marginal = family.fit(sample_quantiles(stats.skewnorm(skew).rvs(size, random_state=seed)))
    scores = np.linspace(-30, 30, 1201)
    values = marginal.value(scores)
    assert (np.diff(values) > 0).all()
    np.testing.assert_allclose(marginal.score(values), scores, atol=1e-7)
    np.testing.assert_allclose(
        marginal.value(scores + 1e-9), marginal.value(scores - 1e-9), atol=1e-4
    )


def test_annual_cycle_is_recovered():
    days = np.tile(np.arange(366), 200)
    angle = 2 * np.pi * days / 366
    mean, sd = 15 - 8 * np.cos(angle) + np.sin(2 * angle), np.sqrt(5 + 3 * np.cos(angle))
    found = Cycle.fit(np.random.default_rng(0).normal(mean, sd), days).on(days)
    np.testing.assert_allclose(found, [mean, sd], atol=0.06)


def test_a_few_weeks_of_record_are_not_extrapolated():
    mean, _ = Cycle.fit(np.linspace(0, 12, 40), np.arange(40)).on(np.arange(366))
    np.testing.assert_allclose(mean, 6)


@both_marginals
def test_known_likelihood_is_recovered(name):
    forecasts, observations = simulate(start="1990-01-01", days=7400)
    parameters = fit(forecasts, observations, method=name, scheme=ONE_MODEL)
    # Truth and mean share a signal of variance 9, with noise of variance 2.25 and 2.25 / 5.
    correlation = 9 / np.sqrt(11.25 * 9.45)
    expected = [correlation, 0, np.sqrt(1 - correlation**2)]
    np.testing.assert_allclose(last_model(parameters, "a", "b", "sigma"), expected, atol=0.015)


@pytest.mark.parametrize("members", [1, 31])
def test_trained_on_five_members_it_is_reliable_with_any_number(members):
    forecasts, observations = simulate(start="2000-01-01", days=7300, members=31)
    parameters = fit(forecasts[..., :5], observations, method="bpe", scheme=ONE_MODEL)
    pit = predict(parameters, forecasts[..., :members]).cdf(observed_at(observations, forecasts))
    assert ((pit > 0.1) & (pit < 0.9)).sum() / pit.count() == pytest.approx(0.8, abs=0.02)


def test_posterior_is_prior_times_likelihood(shared):
    forecasts, observations = real(shared, "innsbruck_gefs", "tmin")
    parameters = fit(forecasts, observations, method="bpe", scheme=ONE_MODEL)
    run = with_members(forecasts, np.linspace(-11, -9, 11))
    a, b, sigma = last_model(parameters, "a", "b", "sigma")
    location, scale, shape = last_model(parameters, "forecast_marginal")[0]
    mean, sd = Cycle(last_model(parameters, "annual_cycle")[0]).on(0)  # valid on 1 January
    z = stats.norm.ppf(stats.weibull_min(shape, location, scale).cdf((-10 - mean) / sd))

    v = np.linspace(-6, 6, 2001)
    bayes = cumulative_trapezoid(stats.norm.pdf(v) * stats.norm.pdf(z, a * v + b, sigma), initial=0)
    w = prior_of(parameters, run).quantile(stats.norm.cdf(v[500:1501:100])).to_numpy().ravel()
    found = [predict(parameters, run).cdf(value).item() for value in w]
    np.testing.assert_allclose(found, bayes[500:1501:100] / bayes[-1], atol=1e-4)


@both_marginals
def test_innsbruck_by_month(shared, name):
    data = real(shared, "innsbruck_gefs", "tmin")
    crps = crps_of(fit(*data, method=name, scheme=Scheme(cv="split:2010-01-01")), *data)
    assert crps.count() == 1074
    assert crps.mean() <= 1.29


@both_marginals
def test_records_stay_possible(name):
    forecasts, observations = simulate(start="2000-01-01", days=4000)
    # Skewed to the right, so that the Weibull's bound is close under the coldest day.
    observations = observations + (observations - 10).clip(0) ** 2 / 10
    parameters = fit(forecasts, observations.rename("tmin"), method=name, scheme=ONE_MODEL)
    prediction = predict(parameters, with_members(forecasts, [2.0, 4.0]))
    assert 0 < prediction.cdf(float(observations.min()) - 10).item() < 1e-3
    if name == "bpe":
        assert last_model(parameters, "prior")[0, 0] > -4
    hot = predict(parameters, with_members(forecasts, [59.0, 61.0])).quantile([0.01, 0.99])
    assert np.isfinite(hot).all()


def test_prior_uses_years_without_forecasts_but_not_the_held_out_year():
    forecasts, observations = simulate(start="2000-01-01", days=3652)
    forecasts = forecasts.sel(init_time=slice("2006", None))
    run = forecasts.sel(init_time=["2008-04-10"])

    def median_after_warming(year):
        warmed = observations + 5 * (observations["time"].dt.year == year)
        parameters = fit(forecasts, warmed.rename("tmin"), method="bpe")
        return prior_of(parameters, run).quantile([0.5]).item()

    usual = median_after_warming(1900)
    assert median_after_warming(2008) == usual
    assert median_after_warming(2002) == pytest.approx(usual + 5 / 9, abs=0.2)


def test_pooled_stations_keep_their_own_climates():
    forecasts, observations = simulate(start="2006-01-01", days=1800, biases=(1, 1, 1))
    height = xr.DataArray([0, -15, 0], {"station": forecasts["station"]})
    forecasts, observations = ((x + height).rename("tmin") for x in (forecasts, observations))
    known = observations.where(observations["station"] != "s2")
    parameters = fit(forecasts, known, method="bpe", scheme=Scheme(pooling="regional"))
    prediction = predict(parameters, forecasts)
    crps = prediction.crps(observed_at(observations, forecasts)).mean(["init_time", "lead_hours"])
    assert (crps[:2] < 0.95).all()
    assert (prediction.basis[2] == Basis.UNOBSERVED).all()
    assert np.isfinite(crps[2])


def test_weekly_extremes_from_wednesday_runs():
    leads = tuple(range(42, 42 + 28 * 24, 24))
    forecasts, observations = simulate(start="2000-01-05", days=3652, leads=leads, members=11)
    forecasts = weekly_forecasts(forecasts[:, ::7].assign_coords(day_end=("station", [18])))
    observations = weekly_observations(observations)
    parameters = fit(forecasts, observations, method="bpe", scheme=Scheme(cv="decades"))
    prediction = predict(parameters, forecasts)
    assert (prediction.basis == Basis.CALIBRATED).all()
    observed = observed_at(observations, forecasts)
    pit = prediction.cdf(observed)
    assert ((pit > 0.1) & (pit < 0.9)).mean() == pytest.approx(0.8, abs=0.07)
    assert (
        prediction.crps(observed).mean()
        < 0.7 * prior_of(parameters, forecasts).crps(observed).mean()
    )


def taiwan(shared, variable):
    """The long stations' real observations, and the same values shuffled as their forecasts."""
    table = pd.read_csv(shared / "data/taiwan/observations.csv.gz", dtype={"station": str})
    table = table.assign(time=pd.to_datetime(table["date"]) + pd.Timedelta(hours=18))
    observations = table.set_index(["station", "time"])[variable].to_xarray()
    observations = observations[observations.count("time") > 5000]
    rng = np.random.default_rng(0)
    shuffled = [rng.choice(row[~np.isnan(row)], len(row)) for row in observations.to_numpy()]
    runs = observations["time"].to_numpy() - np.timedelta64(42, "h")
    forecasts = (
        observations.copy(data=shuffled).rename(time="init_time").assign_coords(init_time=runs)
    )
    return forecasts.expand_dims(lead_hours=[42], member=[0], axis=(2, 3)), observations


@pytest.mark.parametrize(("variable", "level"), [("tmin", 0.05), ("tmax", 0.95)])
def test_taiwans_prior_thresholds_are_crossed_as_often_as_they_say(shared, variable, level):
    forecasts, observations = taiwan(shared, variable)
    parameters = fit(forecasts[:, ::14], observations, method="bpe")
    threshold = prior_of(parameters, forecasts).quantile([level]).squeeze("level")
    observed = observed_at(observations, forecasts)
    assert threshold.notnull().all()
    crossed = observed <= threshold if level < 0.5 else observed >= threshold
    share = crossed.sum("init_time") / observed.count("init_time")
    print(f"{variable}: crossed on {share.min().item():.1%} to {share.max().item():.1%} of days")
    assert len(share) == 12
    assert ((share >= 0.03) & (share <= 0.07)).all()


def test_a_shuffled_predictor_gives_climatology_in_taiwan(shared):
    forecasts, observations = taiwan(shared, "tmin")
    found = skill("bpe", forecasts[::4, ::3], observations[::4])
    assert (abs(found) < 0.02).all()


@both_marginals
def test_shuffled_real_forecasts_give_climatology(shared, name):
    forecasts, observations = real(shared, "innsbruck_gefs", "tmin")
    order = np.random.default_rng(0).permutation(forecasts.sizes["init_time"])
    assert abs(skill(name, forecasts.copy(data=forecasts[:, order]), observations)) < 0.02
