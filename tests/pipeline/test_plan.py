"""The calibration plan, on simulated weather."""

from datetime import UTC, datetime

import pandas as pd
import pytest

from stationcast.errors import InputError
from stationcast.models import Basis
from stationcast.pipeline.forecast import Publisher
from stationcast.pipeline.plan import plan_calibration
from stationcast.pipeline.status import workspace_status
from stationcast.pipeline.train import train
from stationcast.workspace import Workspace
from tests.pipeline.workspaces import DAY, STATIONS, archive_runs, stocked_workspace


def test_status_and_forecast_give_the_plan_s_reasons(tmp_path, caplog):
    caplog.set_level("INFO", "stationcast")
    stocked = stocked_workspace(tmp_path)
    train(stocked)
    added = STATIONS.head(1).rename(index={"001": "004"})
    grown = Workspace(stocked.folder, stocked.settings, pd.concat([stocked.stations, added]))
    archive_runs(grown, [DAY])

    def details():
        noon = datetime(DAY.year, DAY.month, DAY.day, 12, tzinfo=UTC)
        return [check.detail for check in workspace_status(grown, noon)]

    plan = plan_calibration(grown, DAY)
    with pytest.raises(InputError) as refused:
        Publisher(grown).product("daily", DAY)
    assert str(refused.value) == plan.obstacle
    assert plan.obstacle in details()

    train(grown)
    plan = plan_calibration(grown, DAY)
    product = Publisher(grown).product("daily", DAY).sel({"variable": "tmin", "method": "ekdmos"})
    planned = [own.basis for own in plan.variables["tmin"].stations.values()]
    assert planned == [Basis.CALIBRATED] * 3 + [Basis.UNOBSERVED]
    assert product["basis"].max("period").values.tolist() == planned
    (fallback,) = plan.fallbacks()
    assert {plan.reason, fallback} <= set(details()) & set(caplog.messages)
