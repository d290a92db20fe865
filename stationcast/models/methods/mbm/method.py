"""Member-by-member calibration (Van Schaeybroeck and Vannitsem 2015; Oghbaei and Arsenault 2026).

Each member becomes alpha + beta m + D, where m is the ensemble mean and D a function of the
member's deviation d from it. The four parameters minimise the ensemble CRPS.
"""

import math

import numpy as np

from stationcast.models.cases import Cases, Training
from stationcast.models.contract import Calibrator, Fitted, Parameters
from stationcast.models.distributions import Ensemble
from stationcast.models.methods.least_squares import Line
from stationcast.models.methods.mbm import deviations as forms
from stationcast.models.methods.mbm.kernels import fit_sets, reshape_members
from stationcast.models.numerics import Floats, ratio

# Smaller differences are rounding, which D would blow up: some forms jump at d = 0.
_NEGLIGIBLE = 1e-5


class Mbm(Calibrator):
    """D = (gamma1 + gamma2 / spread) d, the spread being the members' mean absolute difference."""

    form = forms.LINEAR
    names = ("gamma1", "gamma2")
    lowest, highest = (0.0, 0.0), (math.inf, math.inf)

    def fit(self, training: Training) -> Fitted:
        cases = training.cases
        line = Line.through_means(training)
        error = np.sqrt(line.error_variance)
        start = line.intercept, line.slope, *self.first_guess(error)
        thetas = np.column_stack(np.broadcast_arrays(*start))
        bounds = np.array([(-np.inf, -np.inf, *self.lowest), (np.inf, np.inf, *self.highest)])
        table = np.column_stack([cases.observed, cases.mean, self.spread(cases), cases.size])
        ordered = np.sort(_deviations(cases), axis=1)
        room = np.empty((9, training.sizes.max(initial=0) * ordered.shape[1]))
        fit_sets(
            self.form, table, ordered, training.rows, training.offsets, bounds, error, thetas, room
        )
        return dict(zip(("alpha", "beta", *self.names), thetas.T, strict=True))

    def predict(self, parameters: Parameters, cases: Cases) -> Ensemble:
        first, second = (np.array(parameters[name]) for name in self.names)
        deviations = _deviations(cases)
        reshape_members(self.form, first, second, self.spread(cases), deviations)
        centre = parameters["alpha"] + parameters["beta"] * cases.mean
        return Ensemble(centre[:, None] + deviations)

    def first_guess(self, error: Floats) -> tuple[Floats | float, Floats | float]:
        return 0.5, 0.5 * error

    def spread(self, cases: Cases) -> Floats:
        """The mean over pairs of different members, which does not depend on their number."""
        ordered = np.nan_to_num(np.sort(_deviations(cases), axis=1))
        weights = 2 * np.arange(ordered.shape[1]) + 1 - cases.size[:, None]
        pairs = cases.size * (cases.size - 1) / 2
        return np.maximum(ratio((ordered * weights).sum(axis=1), pairs), _NEGLIGIBLE)


class MbmLog(Mbm):
    """D = sign(d) gamma1 log(1 + gamma2 |d|) / log(1 + gamma2)"""

    form = forms.LOGARITHMIC
    lowest, highest = (0.0, 0.01), (math.inf, 100.0)

    def first_guess(self, error: Floats) -> tuple[Floats | float, Floats | float]:
        return 0.8 * error, 1.0


class MbmRoot(Mbm):
    """D = sign(d) gamma1 |d| ** gamma2"""

    form = forms.RADICAL
    lowest, highest = (0.0, 0.05), (math.inf, 1.0)

    def first_guess(self, error: Floats) -> tuple[Floats | float, Floats | float]:
        return 0.8 * error, 0.5


class MbmExp(MbmLog):
    """D = sign(d) gamma1 (1 - exp(-gamma2 |d|)) / (1 - exp(-gamma2))"""

    form = forms.EXPONENTIAL
    highest = (math.inf, 20.0)


class MbmAngular(Mbm):
    """D = sign(d) h / tan(theta1 arctan(h / |d|) + theta2), h = 1 / (sd sqrt(2 pi)) in degrees C.

    The bounds keep the angle above zero for any member, so that D is always finite.
    """

    form = forms.ANGULAR
    names = ("theta1", "theta2")
    lowest, highest = (0.01, 0.0), (10.0, math.pi / 2)

    def first_guess(self, error: Floats) -> tuple[Floats | float, Floats | float]:
        return 0.5, 0.0

    def spread(self, cases: Cases) -> Floats:
        return np.sqrt(cases.variance)


def _deviations(cases: Cases) -> Floats:
    deviations = np.subtract(cases.members, cases.mean[:, None], order="C")
    deviations[np.abs(deviations) < _NEGLIGIBLE] = 0
    return deviations
