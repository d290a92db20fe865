"""The default method: shrunk regressions on anomalies, corrected by recent errors.

See docs/science/auto.md for the model and for how its constants were chosen.
"""

from stationcast.models.methods.auto.method import Auto
from stationcast.models.methods.auto.recent import LOOK_BACK_DAYS

__all__ = ["LOOK_BACK_DAYS", "Auto"]
