"""Member-by-member calibration."""
