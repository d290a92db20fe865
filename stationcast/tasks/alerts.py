"""A failed flow, reported to the operator's webhook."""

import os
from pathlib import Path
from typing import Any

from pydantic import SecretStr

from stationcast.errors import InputError
from stationcast.pipeline.alerts import send_alert
from stationcast.settings import load_settings
from stationcast.settings.operations import OperationSettings
from stationcast.workspace import SETTINGS_FILE


def report_failure(flow: Any, flow_run: Any, state: Any) -> None:
    """A flow's hook. A subflow stays silent, because its parent fails with it."""
    if flow_run.parent_task_run_id is not None:
        return
    folder = Path(flow_run.parameters["workspace"])
    try:
        operations = load_settings(folder / SETTINGS_FILE).operations
    except (InputError, OSError):
        # Broken settings may be the failure itself; the environment can still name the webhook.
        address = os.environ.get("STATIONCAST_OPERATIONS__WEBHOOK")
        webhook = SecretStr(address) if address else None
        operations = OperationSettings.model_construct(webhook=webhook)
    text = f"stationcast: {flow_run.name} failed. {state.message}"
    send_alert(operations, "failure", text, flow=flow.name, flow_run_id=str(flow_run.id))
