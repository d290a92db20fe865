"""The methods by name, and where each class is. Importing this loads no numerical library."""

METHOD_CLASSES = {
    "raw": "baselines:Raw",
    "climatology": "baselines:Climatology",
    "climatology-trend": "baselines:Climatology",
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

CLIMATOLOGY, TREND = "climatology", "climatology-trend"
CLIMATOLOGIES = (CLIMATOLOGY, TREND)
BASELINES = ("raw", *CLIMATOLOGIES)
"""What every method is trained, published and scored beside."""
