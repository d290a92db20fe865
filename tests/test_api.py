"""A workspace from Python, on simulated weather."""

import subprocess
import sys
from datetime import timedelta

import pytest
import xarray as xr

import stationcast
from tests.pipeline.workspaces import DAY, deliver, empty_workspace, observe, stocked_workspace


def test_from_archives_to_scores(tmp_path):
    stocked = stocked_workspace(tmp_path)
    deliver(stocked, DAY)
    observe(stocked, DAY, DAY + timedelta(days=5))
    workspace = stationcast.open_workspace(str(tmp_path))
    forecasts = workspace.forecasts("tmin")
    assert forecasts.dims == ("station", "init_time", "lead_hours", "member")
    assert stationcast.observed_at(workspace.observations("tmin"), forecasts).notnull().any()

    assert not any(each.cached for each in workspace.train())
    assert all(each.cached for each in workspace.train())
    product = workspace.forecast(str(DAY))
    xr.testing.assert_equal(workspace.product()["quantiles"], product["quantiles"])
    xr.testing.assert_equal(workspace.product(), workspace.product("daily", DAY))
    assert "ekdmos" in set(workspace.verify().table["method"])
    assert "ekdmos" in workspace.scores("tmin")["method"]


@pytest.mark.parametrize(
    ("ask", "remedy"),
    [
        (lambda workspace: workspace.forecasts("tmin"), "import forecasts"),
        (lambda workspace: workspace.observations("tmin"), "import observations"),
        (lambda workspace: workspace.forecasts("snow"), "tmin"),
        (lambda workspace: workspace.product(), "forecast"),
        (lambda workspace: workspace.product("hourly"), "daily, weekly"),
        (lambda workspace: workspace.product(date="15/1/2024"), "2020-01-15"),
        (lambda workspace: workspace.scores("tmin"), "verify"),
    ],
)
def test_what_is_not_there_is_an_error_with_its_remedy(tmp_path, ask, remedy):
    with pytest.raises(stationcast.InputError, match=remedy):
        ask(stationcast.open_workspace(empty_workspace(tmp_path).folder))


def test_prefect_is_never_imported(tmp_path):
    deliver(stocked_workspace(tmp_path), DAY)
    program = (
        "import sys, stationcast; w = stationcast.open_workspace(sys.argv[1]); "
        f"w.train(); w.forecast('{DAY}'); w.verify(); sys.exit('prefect' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", program, tmp_path]).returncode == 0
