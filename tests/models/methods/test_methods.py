"""MOS, EKDMOS, EMOS and BMA against independent fits and known truths, on simulated data."""

import numpy as np
import pytest
import scoringrules
from scipy import optimize, special, stats

from stationcast.models import Scheme, fit, observed_at, predict
from stationcast.models.cases import Cases, Training
from stationcast.models.methods.emos import Emos
from tests.models.data import simulate

ONE_MODEL = Scheme(cv="split:2100-01-01", window="all")
DISTINCT = Scheme(cv="split:2100-01-01", window="all", distinct_members=True)


def fitted(method, forecasts, observations, scheme=ONE_MODEL):
    """The one model, and the members and observations behind it."""
    model = fit(forecasts, observations, method=method, scheme=scheme).isel(fold=-1).squeeze()
    observed = observed_at(observations, forecasts).to_numpy().ravel().astype(float)
    return model, forecasts.to_numpy().reshape(len(observed), -1).astype(float), observed


def test_mos_and_ekdmos_follow_the_regression():
    forecasts, observations = simulate(days=300)
    model, members, y = fitted("ekdmos", forecasts, observations)
    line = stats.linregress(members.mean(axis=1), y)
    regressed = line.intercept + line.slope * members
    error_sd = np.std(y - regressed.mean(axis=1), ddof=2)
    assert float(model["error_sd"]) == pytest.approx(error_sd)

    later = forecasts.assign_coords(init_time=forecasts["init_time"] + np.timedelta64(36_600, "D"))
    expected = {"mos": regressed <= 10, "ekdmos": stats.norm.cdf(10, regressed, error_sd)}
    for method, each_member in expected.items():
        prediction = predict(fit(forecasts, observations, method=method, scheme=ONE_MODEL), later)
        found = prediction.probability("tmin <= 10").to_numpy().ravel()
        np.testing.assert_allclose(found, each_member.mean(axis=1), atol=1e-5)


def test_distinct_members_lose_their_own_bias_in_mos():
    forecasts, observations = simulate(days=1000)
    forecasts = forecasts.copy(data=forecasts.data + np.array([-4, -2, 0, 2, 4], "f4"))
    model, _, _ = fitted("mos", forecasts, observations, DISTINCT)
    np.testing.assert_allclose(model["member_offset"], [-4, -2, 0, 2, 4], atol=0.15)


@pytest.mark.parametrize("floor", [None, 12.0])
@pytest.mark.parametrize(("days", "sign"), [(25, 1), (400, 1), (400, -1)])
def test_emos_reaches_scipys_optimum_also_on_its_bounds(days, sign, floor):
    forecasts, observations = simulate(days=days, start="2010-03-20", seed=days)
    members, y = sign * forecasts.data[0, :, 0].astype(float), observations.data[0].astype(float)
    cases = Cases(members, *np.zeros((2, days), int), y)
    rows, offsets = np.arange(days, dtype=np.int32), np.array([0, days])
    ours = Emos().fit(Training(cases, rows, offsets, *[None] * 4, censored_at=floor))

    def crps(theta):
        a, b, c, d = theta
        mean, sd = a + b * members.mean(1), np.sqrt(c + d * members.var(1, ddof=1))
        if floor is None:
            return scoringrules.crps_normal(y, mean, sd, backend="numpy").mean()
        with np.errstate(all="ignore"):
            scores = scoringrules.crps_cnormal(y.clip(floor), mean, sd, floor, backend="numpy")
        # scoringrules gives NaN when all the mass is on the floor.
        return np.where(np.isnan(scores), y.clip(floor) - floor, scores).mean()

    bounds = [(None, None), (0, None), (1e-4, None), (0, None)]
    best = optimize.minimize(crps, [0, 1, 1, 1], bounds=bounds, tol=1e-12)
    theta = [ours[name][0] for name in "abcd"]
    assert min(theta[1:]) >= 0
    assert crps(theta) <= best.fun + 1e-7


def test_bma_reaches_the_maximum_likelihood_with_missing_distinct_members():
    forecasts, observations = simulate(days=600, members=3)
    rng = np.random.default_rng(0)
    values = forecasts.data + rng.normal(size=forecasts.shape) * [0, 1, 3]
    values[:, ::4, :, 0] = np.nan
    model, members, y = fitted("bma", forecasts.copy(data=values), observations, DISTINCT)
    line = stats.linregress(members[:, 2], y)
    assert float(model["slope"][2]) == pytest.approx(line.slope)
    centres = model["intercept"].to_numpy() + model["slope"].to_numpy() * members

    def loss(theta):
        weights = special.softmax(theta[:3]) * ~np.isnan(members)
        densities = np.nan_to_num(stats.norm.pdf(y[:, None], centres, theta[3]))
        return -np.log((weights * densities).sum(1) / weights.sum(1)).mean()

    ours = loss([*np.log(model["weight"].to_numpy()), float(model["sd"])])
    assert ours <= optimize.minimize(loss, [0, 0, 0, 2]).fun + 1e-5


@pytest.mark.parametrize(("method", "intercept"), [("bma-additive", -2), ("bma-uncorrected", 0)])
def test_the_simpler_bias_corrections(method, intercept):
    model, _, _ = fitted(method, *simulate())
    assert float(model["slope"]) == 1
    assert float(model["intercept"]) == pytest.approx(intercept, abs=0.1)


@pytest.mark.parametrize("method", ["emos", "bma", "ekdmos", "ekdmos-corrected"])
def test_intervals_do_not_depend_on_the_training_ensembles_size(method):
    """Five members' mean has a fifth more error variance, which would add 3 to 6 points."""
    forecasts, observations = simulate(days=8000, members=31)
    covered = []
    for size in (5, 31):
        scheme = Scheme(cv="split:2021-01-01", window="all")
        parameters = fit(forecasts[..., :size], observations, method=method, scheme=scheme)
        pit = predict(parameters, forecasts).cdf(observed_at(observations, forecasts))
        covered.append(float((abs(pit - 0.5) < 0.4).sum() / pit.count()))
    assert covered[0] == pytest.approx(covered[1], abs=0.025)
    if method in ("emos", "ekdmos-corrected"):
        assert covered[0] == pytest.approx(0.8, abs=0.015)
