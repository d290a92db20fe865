"""A station's warming, which carries the observations of other years to the year forecast."""

import numpy as np

from stationcast.models.numerics import Floats, Integers, Times, kernel

# Land temperatures were about level until then and have risen since, so a longer record
# must not flatten the line.
_WARMING_BEGAN = np.datetime64("1975-01-01", "s")
_DECADE = np.timedelta64(315_569_520, "s")
# The recent warming of land in degC a decade, and how much stations differ in it.
USUAL_WARMING, WARMING_SD = 0.25, 0.2
# A year's mean strays this many degC from the trend, however many days it has.
_ANNUAL_SD = 0.5
_DAY_PRECISION = 1 / (365 * _ANNUAL_SD**2)


def decades_of_warming(times: Times) -> Floats:
    return np.asarray(np.maximum((times - _WARMING_BEGAN) / _DECADE, 0))


def warming_rates(
    record: np.ndarray, times: Times, group: Integers, stations: Integers, held_out: Times
) -> Floats:
    """The trend in degC a decade of each of `stations`, blind to its row of `held_out`.

    Values are compared only within a `group`, a day of the year, so gaps cannot turn the seasons
    into a trend. With `Sxy` and `Sxx` summed within groups and `w = 1 / (365 * 0.5^2)`, it is the
    posterior mean `(w Sxy + 0.25 / 0.2^2) / (w Sxx + 1 / 0.2^2)`.
    """
    sums = np.zeros((len(stations), 2))
    if len(times):
        bounds = np.searchsorted(times, held_out)
        _sums_within_groups(record, decades_of_warming(times), group, stations, bounds, sums)
    products, squares = _DAY_PRECISION * sums.T
    return np.asarray((products + USUAL_WARMING / WARMING_SD**2) / (squares + 1 / WARMING_SD**2))


@kernel
def _sums_within_groups(
    record: Floats, x: Floats, group: Integers, stations: Integers, hidden: Integers, out: Floats
) -> None:
    totals = np.empty((group.max() + 1, 3))
    for row in range(len(stations)):
        totals[:] = 0.0
        products, squares = 0.0, 0.0
        for time in range(len(x)):
            y = record[stations[row], time]
            if not (np.isnan(y) or hidden[row, 0] <= time < hidden[row, 1]):
                totals[group[time], 0] += 1
                totals[group[time], 1] += x[time]
                totals[group[time], 2] += y
                products += x[time] * y
                squares += x[time] * x[time]
        for index in range(len(totals)):
            if totals[index, 0] > 0:
                products -= totals[index, 1] * totals[index, 2] / totals[index, 0]
                squares -= totals[index, 1] * totals[index, 1] / totals[index, 0]
        out[row, 0], out[row, 1] = products, squares
