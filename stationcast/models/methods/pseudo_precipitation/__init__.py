"""Rain by a temperature calibrator, on pseudo-precipitation."""
