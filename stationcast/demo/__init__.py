"""Simulated weather and buckets, for the demo and the tests."""
