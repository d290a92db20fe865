"""The methods by name. Each is imported when it is first used."""

import pkgutil
from functools import cache

from stationcast.errors import InputError
from stationcast.method_names import BASELINES, METHOD_CLASSES
from stationcast.models.contract import RAIN, TEMPERATURES, Calibrator, SelfTrained

__all__ = ["BASELINES", "METHODS", "checked_method", "method_named", "suits"]

METHODS = tuple(METHOD_CLASSES)


@cache
def method_named(name: str) -> Calibrator | SelfTrained:
    if name not in METHOD_CLASSES:
        raise InputError(f"Unknown method {name!r}. Use one of: {', '.join(METHODS)}.")
    return pkgutil.resolve_name(f"stationcast.models.methods.{METHOD_CLASSES[name]}")()


def suits(method: str, variable: str) -> bool:
    """Whether the method can forecast the variable."""
    return variable in method_named(method).variables


def checked_method(name: str, variable: str, *, has_deficit: bool) -> Calibrator | SelfTrained:
    """The method, or an error that says why it cannot forecast this."""
    method = method_named(name)
    if variable not in method.variables:
        example = "censored" if variable in RAIN else "emos" if variable in TEMPERATURES else "raw"
        raise InputError(
            f"{name} cannot forecast {variable}. Use another method, such as {example}."
        )
    if method.needs_deficit and not has_deficit:
        raise InputError(
            f"{name} needs forecasts of saturation_deficit beside the rain. Fetch or import "
            "them, or use the method censored, which needs none."
        )
    return method
