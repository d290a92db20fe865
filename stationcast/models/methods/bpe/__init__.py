"""The Bayesian Processor of Ensemble."""
