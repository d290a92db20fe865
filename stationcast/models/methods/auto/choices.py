"""What a model chose, in words for the site and the parameter store."""

import xarray as xr

from stationcast.models.methods.auto.shrinkage import POOLING, SEASONS


def describe_choices(model: xr.Dataset, latest_dates: int | None) -> dict[str, str]:
    """Labels and texts for one period's parameters."""
    terms = model["coefficient"]
    is_trained = terms.sel(term="cases") > 0
    if not is_trained.any():
        return {"Model": "No case to train on, so every forecast is the ensemble, widened."}
    usual = terms.where(is_trained).mean("station").dropna("lead_hours")
    leads = sorted({int(lead) for lead in usual["lead_hours"][[0, -1]]})

    def blend(candidates: dict[str, float]) -> str:
        shares = (float(usual.sel(term=f"mean blend: {name}").mean()) for name in candidates)
        return ", ".join(f"{x:.0%} {name}" for name, x in zip(candidates, shares, strict=True))

    def by_lead(term: str) -> str:
        values = (round(float(usual.sel(term=term, lead_hours=lead)), 2) + 0 for lead in leads)
        return ", ".join(f"{x:.2f} at {lead} h" for x, lead in zip(values, leads, strict=True))

    dates = f"The latest {latest_dates} dates" if latest_dates else "The whole year"
    stations = model.sizes["station"]
    choices = {
        "Window": f"{dates}, with smooth seasonal terms: {blend(SEASONS)}.",
        "Pooling": f"{stations} stations: {blend(POOLING)}." if stations > 1 else "One station.",
    }
    labelled = {
        "mean: forecast": "Weight of the ensemble against climatology",
        "mean: recent errors": "Weight of the last weeks' errors",
        "recent: months": "Weight of the last weeks' errors",
        "recent: days": "Weight of the last days' errors",
        "recent: latest observation": "Weight of the latest observation",
        "mean: day before": "Weight of the forecast for the day before",
        "mean: diurnal range": "Weight of the same run's diurnal range",
        "mean: rain": "Weight of the same run's rain",
        "skew: level": "Skew (0 is none, below 0 a longer cold tail)",
        "tail: level": "Tail weight (1 is normal)",
    }
    known = set(terms.indexes["term"])
    return choices | {label: by_lead(term) for term, label in labelled.items() if term in known}
