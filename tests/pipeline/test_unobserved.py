from datetime import timedelta

import pandas as pd

from stationcast.models.spatial.hiding import hidden_groups
from stationcast.pipeline.unobserved import GROUPS, unobserved_scores
from tests.pipeline.workspaces import DAY, STATIONS, archive_runs, empty_workspace, observe


def test_stations_that_all_fall_in_one_group_are_hidden_one_by_one(tmp_path):
    stations = STATIONS.set_axis(pd.Index(["001", "002", "004"], name="station"))
    assert len(hidden_groups(stations.index, GROUPS)) == 1
    workspace = empty_workspace(tmp_path, stations)
    archive_runs(workspace, pd.date_range(end=DAY - timedelta(days=5), periods=30))
    observe(workspace, DAY - timedelta(days=60), DAY)
    assert unobserved_scores(workspace, DAY)["tmin"]["stations"] == 3
