"""Quality control of observations. It flags values and never removes or changes one."""

from stationcast.quality.checks import REACH, check, has_wrong_units
from stationcast.quality.flags import Flag, QualityReport

__all__ = ["REACH", "Flag", "QualityReport", "check", "has_wrong_units"]
