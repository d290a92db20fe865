"""Fitting: folds, windows, pooling, fallbacks and batches, the same for every method."""
