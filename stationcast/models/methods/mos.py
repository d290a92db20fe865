"""Ensemble MOS and ensemble kernel density MOS (Chen and Chang 2022, after Glahn et al. 2009)."""

import numpy as np

from stationcast.models.cases import Cases, Training
from stationcast.models.contract import Calibrator, Fitted, Parameters
from stationcast.models.distributions import Distribution, Ensemble, NormalMixture
from stationcast.models.methods.least_squares import Line, resized, training_spread
from stationcast.models.numerics import Floats, ratio


class Mos(Calibrator):
    """Regress the observation on the ensemble mean, and put every member through that line.

    Probabilities count the members a + b x_i. A distinct member first loses its own mean
    departure from the ensemble mean.
    """

    def fit(self, training: Training) -> Fitted:
        line = Line.through_means(training)
        fitted = {"intercept": line.intercept, "slope": line.slope}
        if training.distinct_members:
            departures = (training.cases.members - training.cases.mean[:, None]).T
            counts = training.sums(*~np.isnan(departures))
            fitted["member_offset"] = ratio(training.sums(*np.nan_to_num(departures)), counts)
        return fitted | self._dressing(training, line)

    def predict(self, parameters: Parameters, cases: Cases) -> Distribution:
        return Ensemble(self._regressed(parameters, cases))

    def _dressing(self, training: Training, line: Line) -> dict[str, Floats]:
        return {}

    def _regressed(self, parameters: Parameters, cases: Cases) -> Floats:
        members = cases.members - parameters.get("member_offset", 0.0)
        return parameters["intercept"][:, None] + parameters["slope"][:, None] * members


class Ekdmos(Mos):
    """The mean of N(a + b x_i, e^2) over the members, e being the regression's error spread."""

    def predict(self, parameters: Parameters, cases: Cases) -> Distribution:
        error_sd = np.sqrt(self._error_variance(parameters, cases))
        return NormalMixture(self._regressed(parameters, cases), error_sd)

    def _dressing(self, training: Training, line: Line) -> dict[str, Floats]:
        return {"error_sd": np.sqrt(line.error_variance), **training_spread(training)}

    def _error_variance(self, parameters: Parameters, cases: Cases) -> Floats:
        return resized(parameters["error_sd"] ** 2, parameters["slope"] ** 2, parameters, cases)


class CorrectedEkdmos(Ekdmos):
    """EKDMOS whose variance averages e^2, not e^2 plus the members' own.

    The kernels give up the variance that the members have on average. Where that is over half of
    e^2, the members are drawn towards their mean until it is half.
    """

    def predict(self, parameters: Parameters, cases: Cases) -> Distribution:
        error = self._error_variance(parameters, cases)
        usual = parameters["slope"] ** 2 * parameters["member_variance"] * (1 - 1 / cases.size)
        kept = np.minimum(usual, error / 2)
        members = self._regressed(parameters, cases)
        mean = np.nanmean(members, axis=1, keepdims=True)
        centres = mean + np.sqrt(ratio(kept, usual, 1.0))[:, None] * (members - mean)
        return NormalMixture(centres, np.sqrt(error - kept))
