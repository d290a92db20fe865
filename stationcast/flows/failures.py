"""An expected failure is logged once. Prefect would log it at every level that it passes."""

import logging

from prefect.context import FlowRunContext

from stationcast.errors import StationcastError

_ENGINE_LOGGERS = (
    "prefect.flow_runs",
    "prefect.task_runs",
    "prefect.engine",
    "prefect.flow_engine",
)


def _once(record: logging.LogRecord) -> bool:
    error = record.exc_info[1] if record.exc_info else None
    if isinstance(error, StationcastError):
        context = FlowRunContext.get()
        is_subflow = bool(context and context.flow_run and context.flow_run.parent_task_run_id)
        record.msg, record.args, record.exc_info = "%s", (str(error),), None
        return record.name == "prefect.flow_runs" and not is_subflow
    # The run's state shows the same message, and an unexpected error has had its traceback.
    text = record.getMessage()
    if text.startswith("Finished in state Failed("):
        record.msg, record.args = "Finished in state Failed.", ()
    elif text.startswith("Task run failed with") and " - Retry " in text:
        record.msg, record.args = "The task failed. Retry %s", (text.rpartition(" - Retry ")[2],)
    return True


def log_failures_once() -> None:
    for name in _ENGINE_LOGGERS:
        logging.getLogger(name).addFilter(_once)
