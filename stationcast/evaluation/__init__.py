"""Cross-validation of methods on forecasts and observations in memory."""

from stationcast.evaluation.comparison import evaluate
from stationcast.evaluation.scorer import Evaluation

__all__ = ["Evaluation", "evaluate"]
