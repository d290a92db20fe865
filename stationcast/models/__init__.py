"""Calibrators, predictive distributions and training schemes. No I/O."""
