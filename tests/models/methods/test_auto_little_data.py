"""`auto` from no verified run to a sparse archive. The data is simulated."""

import numpy as np
import pytest

from stationcast.models import Basis, Scheme, fit, observed_at, predict
from tests.models.data import as_rain, simulate
from tests.models.methods.test_auto import DAY, LEVELS, both_variables, coverage, weather

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

TODAY = np.datetime64("2012-06-01")
NEXT_WEEKS = slice(TODAY, TODAY + 90 * DAY)


def first_day(archive, observations, method="auto"):
    scheme = Scheme(observation_delay_hours=48)
    return fit(
        archive, observations, method=method, scheme=scheme, for_run=TODAY, require_cases=False
    )


def last_runs(forecasts, days):
    return forecasts.sel(init_time=slice(TODAY - days * DAY, TODAY))


def score(parameters, forecasts, observations):
    tested = forecasts.sel(init_time=NEXT_WEEKS)
    return float(predict(parameters, tested).crps(observed_at(observations, tested)).mean())


@both_variables
@pytest.mark.parametrize("record", ["empty", "missing"])
def test_without_any_observation_the_ensemble_is_widened_and_marked(variable, record):
    forecasts, observations = weather(variable, biases=(0.0,), members=11)
    nothing = observations.isel(time=[]) if record == "empty" else observations * np.nan
    tested = forecasts.sel(init_time=NEXT_WEEKS)
    prediction = predict(first_day(last_runs(forecasts, 0), nothing), tested, observations=nothing)
    assert (prediction.basis == Basis.UNCALIBRATED).all()
    low, middle, high = prediction.quantile([0.1, 0.5, 0.9]).transpose("level", ...)
    raw = tested.median("member")
    assert np.corrcoef(middle.values.ravel(), raw.values.ravel())[0, 1] > 0.95
    assert 0.7 < middle.mean() / raw.mean() < 1.05
    assert (high - low).mean() > tested.quantile([0.1, 0.9], "member").diff("quantile").mean()
    assert coverage(prediction, observations) > 0.75


@both_variables
@pytest.mark.parametrize("days", [0, 8, 20])
def test_few_runs_beat_climatology_at_leads_that_never_verified(variable, days):
    forecasts, observations = weather(variable, leads=(30, 54, 198), biases=(1.0,), members=11)
    archive, far = last_runs(forecasts, days), forecasts.sel(lead_hours=[198])
    own, climate = (first_day(archive, observations, name) for name in ("auto", "climatology"))
    assert score(own, far, observations) < 0.9 * score(climate, far, observations)
    prediction = predict(own, archive.isel(init_time=[-1]))
    assert np.isfinite(prediction.quantile(LEVELS)).all()
    expected = {0: Basis.UNCALIBRATED, 8: Basis.QUICK_START, 20: Basis.CALIBRATED}[days]
    assert prediction.basis.sel(lead_hours=30).item() == expected


def test_short_leads_teach_the_long_ones_their_bias():
    forecasts, observations = weather(leads=(30, 54, 78, 510), biases=(-8.0,))
    parameters = first_day(last_runs(forecasts, 20), observations)
    assert parameters["coefficient"].sel(term="cases", lead_hours=510).item() == 0
    found = parameters["coefficient"].sel(term="bias: level", lead_hours=510).item()
    assert found == pytest.approx(8, abs=2)


def test_runs_that_met_no_observation_still_show_a_summits_bias():
    forecasts, observations = weather(biases=(8.0,))
    ended = observations.sel(time=slice(None, TODAY - 70 * DAY))
    tested = forecasts.sel(init_time=NEXT_WEEKS)
    prediction = predict(first_day(last_runs(forecasts, 40), ended), tested)
    assert (prediction.basis == Basis.UNCALIBRATED).all()
    assert abs((prediction.mean() - observed_at(observations, tested)).mean()) < 2.5


def test_a_summit_keeps_its_own_bias_and_an_empty_station_moves_nobody():
    forecasts, observations = weather(biases=(0.0, 1.0, -1.0, 20.0, 0.0))
    archive, observed = last_runs(forecasts, 24), observations[:4]
    with_empty, without = (
        first_day(each, observed)["coefficient"] for each in (archive, archive[:4])
    )
    levels = without.sel(term="bias: level", lead_hours=30).squeeze()
    assert levels[3] - levels[:3].mean() == pytest.approx(-20, abs=0.8)
    np.testing.assert_allclose(with_empty[:, :4], without, atol=1e-3)


@both_variables
def test_every_third_day_of_one_season_earns_nearly_all(variable):
    arrays = simulate(start="2006-01-01", days=7 * 365, biases=(2.0, -1.0))
    forecasts, observations = arrays if variable == "tmin" else as_rain(*arrays)[:2]
    runs = forecasts["init_time"]
    in_season = (abs(runs.dt.dayofyear - 197) <= 50) & (runs.dt.dayofyear % 3 == 0)
    sparse = forecasts.sel(init_time=in_season | (runs >= TODAY - 20 * DAY))
    few, whole = (
        score(first_day(x, observations), forecasts, observations) for x in (sparse, forecasts)
    )
    assert few < 1.03 * whole
