"""The outside world coming in: GEFS, observation services and users' tables."""
