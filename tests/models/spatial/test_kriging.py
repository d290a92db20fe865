import numpy as np
import pytest
import xarray as xr
from scipy import stats

from stationcast.models.distributions import Normal
from stationcast.models.spatial.curves import MEDIAN, from_table, tabulated, widened
from stationcast.models.spatial.field import fit_field
from stationcast.models.spatial.kriging import Covariance, kriging_weights, nearest
from stationcast.models.spatial.places import Places


def scattered(count, seed=0, east=121.0):
    random = np.random.default_rng(seed)
    coords = {
        "latitude": random.uniform(23, 24.5, count),
        "longitude": (east + random.uniform(-0.7, 0.7, count) + 180) % 360 - 180,
        "elevation": random.exponential(500, count),
    }
    places = Places.of(xr.Dataset(coords={k: ("station", v) for k, v in coords.items()}))
    return places.completed(places)


def dense_covariance(places, level, lapse=2.0):
    """The formula of docs/science/spatial.md with the default numbers."""
    d = np.linalg.norm(places.position[:, None] - places.position, axis=-1)
    root, rise = np.sqrt(places.height + 0.005), places.height - level
    local = np.exp(-np.hypot(d / 40, root[:, None] - root))
    lapse = lapse * np.outer(rise, rise) * np.exp(-d / 100)
    return local + 1.5 * np.exp(-d / 300) + lapse + 0.25 * np.eye(len(places))


def test_weights_are_those_of_a_gaussian_process_with_an_unknown_level():
    places = scattered(13)
    target, stations = places.take(np.arange(1)), places.take(np.arange(1, 13))
    found = kriging_weights(target, stations, np.arange(12)[None], Covariance())
    matrix = dense_covariance(places, target.height[0]) + 1e7
    weights = np.linalg.solve(matrix[1:, 1:], matrix[1:, 0])
    np.testing.assert_allclose(found.weights[0], weights, atol=1e-5)
    assert found.variance[0] == pytest.approx(matrix[0, 0] - weights @ matrix[1:, 0], abs=1e-4)


def test_the_date_line_changes_nothing():
    def weights(east):
        places = scattered(40, east=east)
        neighbours = nearest(places, places, 10, np.arange(40))
        assert (neighbours != np.arange(40)[:, None]).all()
        return kriging_weights(places, places, neighbours, Covariance()).weights

    np.testing.assert_allclose(weights(180.0), weights(121.0), atol=1e-6)


def test_known_slopes_and_variance_are_recovered():
    places, random = scattered(250), np.random.default_rng(1)
    # Where districts' lapse rates differ widely, one network cannot show their mean.
    root = np.linalg.cholesky(2.0 * dense_covariance(places, 0.5, lapse=0.2))
    raw = random.normal(0, 2, (250, 4))
    observed = -3.0 * places.height[:, None] + 0.5 * raw + root @ random.standard_normal((250, 4))
    field = fit_field(places, observed, raw)
    doubt = field.slope_doubt[0, 0] ** 0.5
    assert abs(field.slopes[0] + 3.0) < 2 * doubt < 1.5
    assert field.raw_share == pytest.approx(0.5, abs=0.05)
    assert field.variance * field.covariance.site == pytest.approx(0.5, rel=0.35)


def test_widening_a_normal_forecast_adds_the_variances():
    table = tabulated(Normal(np.array([3.0]), np.array([2.0])), 1, is_temperature=True)
    wider, share = widened(table - table[:, [MEDIAN]], np.array([5.0]))
    curve = from_table(3 + wider, is_temperature=True)
    levels = np.array([[1e-6, 0.03, 0.5, 0.9]])
    np.testing.assert_allclose(curve.quantile(levels), stats.norm.ppf(levels, 3, 3), atol=1e-4)
    assert curve.cdf(np.array([-2.0])) == pytest.approx(stats.norm.cdf(-2, 3, 3), abs=1e-5)
    assert share == pytest.approx(5 / 9)
