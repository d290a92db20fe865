"""What the pages show of a verification or a hindcast."""

import json
import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from stationcast.errors import StoreError
from stationcast.language import translations
from stationcast.products.advice import FEW_OCCURRENCES, best_record
from stationcast.products.wording import SIMULATED
from stationcast.site.events import describe_event
from stationcast.site.forecasts import describe_choices, describe_variable
from stationcast.site.packing import Document, pack
from stationcast.stores.location import Location
from stationcast.stores.scores import ScoreStore
from stationcast.stores.summaries import summaries
from stationcast.variables import VARIABLES
from stationcast.verification.alarms import Alarm, count_suspicions, standing_alarms
from stationcast.verification.cases import HINDCAST
from stationcast.verification.summary import ALL_LEADS, all_year, of_season

Summaries = Mapping[str, Mapping[str, xr.Dataset]]
"""By record, then by variable."""

# Beyond this many stations, their own scores are published only for all leads together.
SMALL_NETWORK = 100

_NOT_SHOWN = ("pair_p_value", "other", "yearly_action_threshold", "fold")
_BOX_STATISTICS = (
    *("crps_skill_trend", "crps_skill", "crps", "twcrps", "mae", "bias", "coverage"),
    *("calibration", "informativeness", "reliability_index"),
)
_SOURCE = ("record", "first_date", "last_date")
_BOX_LEVELS = [0, 0.25, 0.5, 0.75, 1]


def stored_scores(
    root: Location, products: Mapping[str, xr.Dataset]
) -> tuple[dict[str, Any], Iterator[Document]]:
    """Facts for all pages, and the documents of the scores and of the advice's record."""
    store, parts = ScoreStore(root), []
    try:
        found = summaries(root)
        table = store.table()
        for record, own in found.items():
            for variable, summary in own.items():
                history = None if record == HINDCAST else store.history(variable, record)
                parts.append(score_documents(summary, record, history, table))
        facts = score_facts(found, store.alarms())
    except StoreError:
        # Today's forecast must reach its readers even so.
        found, parts, facts = {}, [], score_facts({}, []) | {"scores_damaged": True}
    return facts, chain([("record", _advice_records(found, products))], *parts)


def score_facts(found: Summaries, alarms: Sequence[Alarm]) -> dict[str, Any]:
    simulated = any(s.attrs["simulated"] for own in found.values() for s in own.values())
    return {
        "verified": {record: list(own) for record, own in found.items()},
        "described": {name: describe_variable(name) for name in VARIABLES},
        "simulated_scores": [translations(SIMULATED)] * simulated,
        "alarms": [_describe_alarm(alarm) for alarm in [*alarms, *_hindcast_alarms(found)]],
    }


def _hindcast_alarms(found: Summaries) -> Iterator[Alarm]:
    for summary in found.get(HINDCAST, {}).values():
        yield from standing_alarms(count_suspicions(summary.assign_attrs(record=HINDCAST)))


def _describe_alarm(alarm: Alarm) -> dict[str, Any]:
    return asdict(alarm) | {"event": alarm.counted and describe_event(alarm.counted)}


def score_documents(
    summary: xr.Dataset,
    record: str,
    history: xr.Dataset | None = None,
    table: pd.DataFrame | None = None,
) -> Iterator[Document]:
    """The facts, and parts that load when asked for: each season, the stations, each event."""
    name = f"scores-{record}-{summary.attrs['variable']}"
    summary = summary.drop_vars(_NOT_SHOWN, errors="ignore")
    year = all_year(summary)
    seasons = {"all": year} | {season: of_season(summary, season) for season in _seasons(summary)}
    yield name, _facts(summary, record, history, table) | {"seasons": list(seasons)}
    for season, own in seasons.items():
        yield f"{name}-{season}", pack(_overall(own))
    by_station = year[[str(key) for key in year.data_vars if "station" in year[key].dims]]
    if summary.sizes["station"] > SMALL_NETWORK:
        by_station = by_station.sel(lead=[ALL_LEADS])
    yield f"{name}-stations", pack(by_station.drop_dims("event"))
    for number in range(summary.sizes["event"]):
        own = by_station.drop_dims("statistic").isel(event=[number])
        yield f"{name}-event-{number}", pack(own)


def _is_of_first_release(summary: xr.Dataset) -> bool:
    """Its scores have no diagrams by season, and mix backfilled products with real time."""
    return "station_statistic" not in summary.dims


def _seasons(summary: xr.Dataset) -> list[str]:
    """Those with cases, if there is more than one to tell apart."""
    counts = summary["score_by_season"].sel(statistic="cases", lead=ALL_LEADS).max("method")
    scored = [str(season) for season in summary["season"].values[counts.values > 0]]
    return scored if len(scored) > 1 and not _is_of_first_release(summary) else []


def _facts(
    summary: xr.Dataset, record: str, history: xr.Dataset | None, table: pd.DataFrame | None
) -> dict[str, Any]:
    attrs = summary.attrs
    return {
        **{name: str(attrs[name]) for name in ("lead_unit", "headline", "first_date", "last_date")},
        "record": _record_of(summary, record),
        "reference": str(attrs.get("reference", "climatology")),
        "variable": describe_variable(attrs["variable"]),
        "left_out": [(translations(why), n) for why, n in json.loads(attrs["left_out"]).items()],
        "choices": describe_choices(json.loads(attrs.get("choices") or "{}")),
        "scheme": translations(str(attrs["scheme"])) if attrs.get("scheme") else None,
        "unobserved": int(attrs.get("unobserved", 0)),
        "events": [describe_event(name) for name in summary["event"].values],
        "stations": [
            {"station": str(station), "name": str(name)}
            for station, name in zip(summary["station"].values, summary["name"].values, strict=True)
        ],
        "stations_by_lead": summary.sizes["station"] <= SMALL_NETWORK,
        "few_occurrences": FEW_OCCURRENCES,
        "history": None if history is None else pack(history[["crps"]]),
        "rolling": [] if table is None else _latest_crps(table, record, attrs["variable"]),
    }


def _record_of(summary: xr.Dataset, record: str) -> str:
    return "published" if _is_of_first_release(summary) else record


def _latest_crps(table: pd.DataFrame, record: str, variable: str) -> list[dict[str, Any]]:
    own = (table["variable"] == variable) & (table["record"] == record)
    rows = table[own & (table["score"] == "crps") & (table["lead"] == "all")]
    return list(json.loads(rows.to_json(orient="records")))


def _overall(summary: xr.Dataset) -> xr.Dataset:
    """The scores over all stations, and the boxes of how they differ between the stations."""
    scores = summary["score_by_station"]
    scored = scores.notnull().any(("method", "lead", "station")).to_series()
    kept = [name for name in _BOX_STATISTICS if scored.get(name)] or ["crps"]
    scores = scores.sel(statistic=kept).rename(statistic="box_statistic").transpose(..., "station")
    box = (("level", *scores.dims[:-1]), _quantiles(scores.values))
    overall = summary.drop_dims("station").assign(box=box)
    overall = overall.assign_coords(level=_BOX_LEVELS, box_statistic=kept)
    is_small = summary.sizes["station"] <= SMALL_NETWORK
    return overall.assign(station_score=scores) if is_small else overall


def _quantiles(values: np.ndarray) -> np.ndarray:
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # no station scored
        return np.nanquantile(values, _BOX_LEVELS, axis=-1)


def _advice_records(found: Summaries, products: Mapping[str, xr.Dataset]) -> dict[str, Any]:
    """The value that the advice of each variable's headline method has had, and in which record."""
    documents = {}
    for product in products.values():
        for variable, method in product["headline"].to_series().items():
            if (past := best_record(found, str(variable), method)) is not None:
                sources = past.coords.to_dataset().reset_coords()[list(_SOURCE)].to_dataframe()
                names = sources["record"]
                sources["record"] = [_record_of(found[name][str(variable)], name) for name in names]
                documents[str(variable)] = {
                    "sources": sources.to_dict("index"),
                    "scores": pack(past),
                }
    return documents
