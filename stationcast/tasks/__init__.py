"""Prefect tasks: thin, coarse and retried. They join sources, stores and science."""
