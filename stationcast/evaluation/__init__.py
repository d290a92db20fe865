"""Cross-validation of methods on forecasts and observations in memory."""

from stationcast.evaluation.comparison import Evaluation, evaluate

__all__ = ["Evaluation", "evaluate"]
