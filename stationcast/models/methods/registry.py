"""The methods by name. Each is imported when it is first used."""

import pkgutil
from functools import cache

from stationcast.errors import InputError
from stationcast.models.contract import RAIN, TEMPERATURES, Calibrator, SelfTrained

_CLASSES = {
    "raw": "baselines:Raw",
    "climatology": "baselines:Climatology",
    "mos": "mos:Mos",
    "ekdmos": "mos:Ekdmos",
    "ekdmos-corrected": "mos:CorrectedEkdmos",
    "bpe": "bpe.method:Bpe",
    "bpe-yeo-johnson": "bpe.method:BpeYeoJohnson",
    "emos": "emos:Emos",
    "bma": "bma:Bma",
    "bma-additive": "bma:AdditiveBma",
    "bma-uncorrected": "bma:UncorrectedBma",
    "mbm": "mbm.method:Mbm",
    "mbm-log": "mbm.method:MbmLog",
    "mbm-root": "mbm.method:MbmRoot",
    "mbm-exp": "mbm.method:MbmExp",
    "mbm-angular": "mbm.method:MbmAngular",
    "censored": "censored:Censored",
    "pp-emos": "pseudo_precipitation.method:PpEmos",
    "pp-emos-censored": "pseudo_precipitation.method:PpEmosCensored",
    "pp-bpe": "pseudo_precipitation.method:PpBpe",
    "pp-mbm": "pseudo_precipitation.method:PpMbm",
    "auto": "auto:Auto",
}

METHODS = tuple(_CLASSES)
BASELINES = ("raw", "climatology")


@cache
def method_named(name: str) -> Calibrator | SelfTrained:
    if name not in _CLASSES:
        raise InputError(f"Unknown method {name!r}. Use one of: {', '.join(METHODS)}.")
    return pkgutil.resolve_name(f"stationcast.models.methods.{_CLASSES[name]}")()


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
