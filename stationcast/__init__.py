"""Calibrated temperature and rain probabilities at weather stations."""
