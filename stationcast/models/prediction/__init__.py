"""Applying parameters: distributions, trajectories, spells, and Tmin below Tmax."""
