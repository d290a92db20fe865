"""Prefect tasks: thin, coarse and retried. They join sources, stores and science."""

import os

# Prefect reports usage from the moment it is imported, unless told not to.
os.environ.setdefault("DO_NOT_TRACK", "1")
os.environ.setdefault("PREFECT_SERVER_ANALYTICS_ENABLED", "false")
