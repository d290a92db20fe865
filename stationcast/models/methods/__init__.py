"""The calibration methods, one to a file."""
