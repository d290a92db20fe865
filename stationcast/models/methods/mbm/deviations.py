"""How each member-by-member variant turns a member's deviation from the ensemble mean into D.

Every form is odd and never decreasing, so members keep their order. A form takes the size of the
deviation in degrees C, and returns that of D with its derivatives by the two parameters.
"""

import math

from stationcast.models.numerics import INVERSE_ROOT_TWO_PI, inlined

LINEAR, LOGARITHMIC, RADICAL, EXPONENTIAL, ANGULAR = range(5)

# The angular D grows without limit as the members close up, so they count as this far apart.
SMALLEST_SD = 0.1

WithSlopes = tuple[float, float, float]


@inlined
def linear(gamma1: float, gamma2: float, d: float, spread: float) -> WithSlopes:
    """(gamma1 + gamma2 / spread) d"""
    relative = d / spread
    return gamma1 * d + gamma2 * relative, d, relative


@inlined
def logarithmic(gamma1: float, gamma2: float, d: float) -> WithSlopes:
    """gamma1 log(1 + gamma2 d) / log(1 + gamma2)"""
    unit = math.log(1 + gamma2)
    curve = math.log(1 + gamma2 * d) / unit
    return gamma1 * curve, curve, gamma1 * (d / (1 + gamma2 * d) - curve / (1 + gamma2)) / unit


@inlined
def radical(gamma1: float, gamma2: float, d: float) -> WithSlopes:
    """gamma1 d ** gamma2"""
    logarithm = math.log(d)
    curve = math.exp(gamma2 * logarithm)
    return gamma1 * curve, curve, gamma1 * curve * logarithm


@inlined
def exponential(gamma1: float, gamma2: float, d: float) -> WithSlopes:
    """gamma1 (1 - exp(-gamma2 d)) / (1 - exp(-gamma2))"""
    decay, unit = math.exp(-gamma2 * d), 1 - math.exp(-gamma2)
    curve = (1 - decay) / unit
    return gamma1 * curve, curve, gamma1 * (d * decay - curve * (1 - unit)) / unit


@inlined
def angular(theta1: float, theta2: float, d: float, sd: float) -> WithSlopes:
    """h / tan(theta1 arctan(h / d) + theta2), with h the peak density of the members' normal."""
    h = INVERSE_ROOT_TWO_PI / max(sd, SMALLEST_SD)
    raw_angle = math.atan(h / d)
    angle = theta1 * raw_angle + theta2
    if angle >= math.pi / 2:
        return 0.0, 0.0, 0.0
    cotangent = 1 / math.tan(angle)
    slope = -h * (1 + cotangent**2)
    return h * cotangent, slope * raw_angle, slope


@inlined
def deviation(form: int, first: float, second: float, d: float, spread: float) -> WithSlopes:
    """D and its derivatives, for a deviation of either sign."""
    if d == 0:
        return 0.0, 0.0, 0.0
    if form == LINEAR:
        size, by_first, by_second = linear(first, second, abs(d), spread)
    elif form == LOGARITHMIC:
        size, by_first, by_second = logarithmic(first, second, abs(d))
    elif form == RADICAL:
        size, by_first, by_second = radical(first, second, abs(d))
    elif form == EXPONENTIAL:
        size, by_first, by_second = exponential(first, second, abs(d))
    else:
        size, by_first, by_second = angular(first, second, abs(d), spread)
    sign = 1.0 if d > 0 else -1.0
    return sign * size, sign * by_first, sign * by_second
