import pytest
import xarray as xr
from distributed import LocalCluster

from stationcast.flows.fetch import fetch_flow
from stationcast.flows.forecast import forecast_flow
from stationcast.flows.train import train_flow
from stationcast.pipeline import blocks
from stationcast.pipeline.inputs import forecast_archive
from stationcast.stores.parameters import ParameterStores
from stationcast.stores.products import ProductStore
from tests.pipeline.workspaces import DAY, deliver, stocked_workspace


@pytest.mark.usefixtures("prefect_api")
def test_two_workers_writing_to_s3_give_what_one_process_gives(tmp_path, s3_root, monkeypatch):
    monkeypatch.setattr(blocks, "MOST_STATIONS", 2)
    with LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    ) as cluster:
        alone = stocked_workspace(tmp_path / "alone")
        spread = stocked_workspace(
            tmp_path / "spread",
            storage={"root": s3_root.url, "endpoint": s3_root.endpoint},
            operations={"dask_address": cluster.scheduler_address},
        )
        days = [DAY.replace(day=14), DAY]
        for workspace in (alone, spread):
            for day in days:
                deliver(workspace, day)
            fetch_flow(str(workspace.folder), *days)
            train_flow(str(workspace.folder), hindcast=False)
            forecast_flow(str(workspace.folder), DAY)
        done = {change[0] for change in cluster.scheduler.transition_log if change[2] == "memory"}
    # In each of two blocks: ekdmos and three baselines are trained, and the day is calibrated.
    assert len(done) == len(days) + 2 * (4 + 1)
    xr.testing.assert_identical(
        *(forecast_archive(each).read("tmin", each.stations) for each in (alone, spread))
    )
    own, clustered = ParameterStores(alone.root), ParameterStores(spread.root)
    assert own.training().stores == clustered.training().stores
    for name in own.training().names:
        xr.testing.assert_identical(own.load(name), clustered.load(name))

    xr.testing.assert_equal(*(ProductStore(e.root).load("daily", DAY) for e in (alone, spread)))
    assert (s3_root / "site/index.html").exists()
