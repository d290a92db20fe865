"""Prefect tasks: a few lines round one pipeline step, for retries, logs and artifacts."""

import os

# Prefect reports usage from the moment it is imported, unless told not to.
os.environ.setdefault("DO_NOT_TRACK", "1")
os.environ.setdefault("PREFECT_SERVER_ANALYTICS_ENABLED", "false")
