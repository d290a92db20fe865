"""Forecasts for places without a record, from the stations around them.

The model works on what the stations' own calibration predicts, never on its parameters. Its
equations are in docs/science/spatial.md.
"""
