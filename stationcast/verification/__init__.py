"""Scores and diagnostics. No I/O."""
