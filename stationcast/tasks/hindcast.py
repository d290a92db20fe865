"""The hindcast, with its scores as a table and its alarms as Prefect events."""

from pathlib import Path

import pandas as pd

from stationcast.pipeline import hindcast
from stationcast.pipeline.hindcast import Hindcast
from stationcast.tasks.common import progress, retried, table_artifact
from stationcast.tasks.verify import emit_alarm
from stationcast.verification.summary import ALL_LEADS
from stationcast.workspace import Workspace

_SHOWN = ["cases", "crps", "crps_skill_trend", "twcrps", "coverage"]


@retried(name="hindcast")
def score_hindcast(
    workspace: Workspace, variable: str | None = None, cases: Path | None = None
) -> Hindcast:
    result = hindcast.hindcast(workspace, variable, cases=cases, progress=progress)
    tables = {
        name: each.summary["score"].sel(lead=ALL_LEADS, statistic=_SHOWN).T.to_pandas()
        for name, each in result.evaluations.items()
    }
    if tables:
        simulated = " of simulated weather" if workspace.settings.simulated else ""
        table = pd.concat(tables, names=["variable"]).reset_index()
        table_artifact("hindcast", table, f"Hindcast scores{simulated}, each year left out")
    for alarm in result.alarms:
        if alarm.variable in result.scored:
            emit_alarm(workspace, alarm)
    return result
