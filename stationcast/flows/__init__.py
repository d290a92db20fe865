"""Prefect flows. Each reads like a table of contents."""

import stationcast.tasks  # noqa: F401  (turns Prefect's analytics off before Prefect loads)
