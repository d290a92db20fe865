"""Verification, with its scores as a table and its alarms as Prefect events."""

from datetime import date
from functools import partial

from prefect.events import emit_event

from stationcast.pipeline import verify
from stationcast.pipeline.verify import Verification
from stationcast.tasks.common import progress, retried, table_artifact
from stationcast.verification.alarms import Alarm
from stationcast.workspace import Workspace


@retried(name="verify products")
def verify_products(workspace: Workspace, day: date | None = None) -> Verification:
    emit = partial(emit_alarm, workspace)
    result = verify.verify_products(workspace, day, progress=progress, on_alarm=emit)
    if not result.table.empty:
        simulated = " of simulated weather" if result.simulated else ""
        table_artifact("scores", result.headline, f"Scores{simulated} to {result.date}")
    return result


def emit_alarm(workspace: Workspace, alarm: Alarm) -> None:
    resource = {
        "prefect.resource.id": f"stationcast.{alarm.variable}.{alarm.method}",
        "prefect.resource.name": f"{workspace.folder.name} {alarm.variable} {alarm.method}",
    }
    emit_event(alarm.event, resource, payload=alarm.payload)
