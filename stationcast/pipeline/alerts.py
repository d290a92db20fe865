"""Failures and skill alarms, posted to the operator's webhook."""

import logging
from typing import Any

import httpx
import tenacity

from stationcast.pipeline.reporting import log
from stationcast.settings.operations import OperationSettings


def send_alert(operations: OperationSettings, kind: str, text: str, **details: Any) -> None:
    """Post `{"kind", "text", ...}`. A webhook that is down is logged and fails no flow."""
    if operations.webhook is None:
        return
    # The address is a secret, and both httpx's log and its errors spell it out.
    logging.getLogger("httpx").setLevel(logging.WARNING)
    try:
        _post(operations.webhook.get_secret_value(), {"kind": kind, "text": text, **details})
    except (httpx.HTTPError, httpx.InvalidURL) as error:
        answered = isinstance(error, httpx.HTTPStatusError)
        reason = f"status {error.response.status_code}" if answered else type(error).__name__  # type: ignore[union-attr]
        log.warning("The webhook did not take the alert (%s). Check operations.webhook.", reason)


@tenacity.retry(stop=tenacity.stop_after_attempt(3), wait=tenacity.wait_fixed(0.5), reraise=True)
def _post(address: str, alert: dict[str, Any]) -> None:
    httpx.post(address, json=alert, timeout=10).raise_for_status()
