"""Scores of event probabilities: Brier score and its parts, reliability, ROC, economic value.

All follow from one tally of the cases by whole percent of probability.
"""

import numba
import numpy as np
import xarray as xr
from numpy.typing import NDArray

from stationcast.method_names import CLIMATOLOGY, TREND
from stationcast.verification.cases import UNKNOWN, event_is_common
from stationcast.verification.continuous import skill
from stationcast.verification.groups import ratio, with_all_leads
from stationcast.verification.sums import Part, Sums

PERCENTS = 101
DIAGRAM_BINS = 10
COST_LOSS = np.arange(1, 100) / 100
COUNT, OCCURRED, PROBABILITY, SQUARED_ERROR = range(4)
EVENT_STATISTICS = (
    *("cases", "occurrences", "expected", "count_ratio"),
    *("brier", "reliability", "resolution", "uncertainty"),
    *("brier_skill", "brier_skill_trend", "brier_skill_sample", "roc_area"),
)

_EACH = ("method", "event")


@numba.njit(cache=True, nogil=True)
def _add_cases(probability: NDArray, outcome: NDArray, group: NDArray, tally: NDArray) -> None:
    for case in range(len(group)):
        if outcome[case] == UNKNOWN:
            continue
        p = min(max(np.float64(probability[case]), 0.0), 1.0)
        # The margin keeps a single-precision 0.7 from counting as 69%.
        row, percent = group[case], int(p * 100 + 1e-4)
        tally[row, percent, COUNT] += 1
        tally[row, percent, OCCURRED] += outcome[case]
        tally[row, percent, PROBABILITY] += p
        tally[row, percent, SQUARED_ERROR] += (p - outcome[case]) ** 2


def common_outcomes(cases: xr.Dataset) -> NDArray[np.int8]:
    return np.where(event_is_common(cases), cases["outcome"].values, UNKNOWN).astype(np.int8)


def add_percents(part: Part, name: str, outcome: NDArray, by: tuple[str, ...]) -> None:
    """Add to the tally along (method, event, *by, percent, quantity)."""
    probability = np.ascontiguousarray(part.cases["probability"].values)
    for (method, event), tally in part.targets(name, _EACH, by, PERCENTS, 4):
        _add_cases(probability[method, event], outcome[event], part.cell(by), tally)


def add_events(part: Part) -> None:
    outcome = common_outcomes(part.cases)
    add_percents(part, "percents by season", outcome, ("lead", "season"))
    add_percents(part, "percents by station", outcome, ("station",))
    known, cell = outcome != UNKNOWN, ("lead", "station", "season")
    part.add("known", known, ("event",), cell)
    part.add("occurred", outcome == 1, ("event",), cell)
    part.add("expected", np.where(known, part.cases["probability"].values, 0), _EACH, cell[:2])


def _diagram(tally: NDArray) -> NDArray:
    return np.add.reduceat(tally, np.arange(0, 100, 100 // DIAGRAM_BINS), axis=-2)


def brier_parts(tally: NDArray) -> dict[str, NDArray]:
    """`brier = reliability - resolution + uncertainty`, over ten bins (Murphy 1973).

    Reliability is `sum n_k (p_k - o_k)^2 / n`, and uncertainty `o (1 - o)`. Resolution takes in
    the two terms within the bins, so the parts add up exactly (Stephenson et al. 2008).
    """
    bins, total = _diagram(tally), tally.sum(axis=-2)
    brier = ratio(total[..., SQUARED_ERROR], total[..., COUNT])
    rate = ratio(total[..., OCCURRED], total[..., COUNT])
    misfit = (bins[..., PROBABILITY] - bins[..., OCCURRED]) ** 2 / np.maximum(bins[..., COUNT], 1)
    reliability = ratio(misfit.sum(axis=-1), total[..., COUNT])
    uncertainty = rate * (1 - rate)
    return {
        "brier": brier,
        "reliability": reliability,
        "resolution": reliability + uncertainty - brier,
        "uncertainty": uncertainty,
    }


def warned(tally: NDArray) -> tuple[NDArray, NDArray]:
    """Hits and false alarms when warning at a probability of 0, 1%, ... 101% or more."""
    reached = np.cumsum(tally[..., ::-1, : OCCURRED + 1], axis=-2)[..., ::-1, :]
    reached = np.concatenate([reached, np.zeros_like(reached[..., :1, :])], axis=-2)
    return reached[..., OCCURRED], reached[..., COUNT] - reached[..., OCCURRED]


def roc_curve(tally: NDArray) -> tuple[NDArray, NDArray]:
    """The hit rate and false alarm rate at every whole percent (Mason 1982)."""
    hits, false_alarms = warned(tally)
    return ratio(hits, hits[..., :1]), ratio(false_alarms, false_alarms[..., :1])


def expenses(tally: NDArray) -> NDArray:
    """Along (..., threshold, ratio): the cost of acting from each whole percent, and the losses."""
    hits, false_alarms = (counts[..., None] for counts in warned(tally))
    return np.asarray((hits + false_alarms) * COST_LOSS + hits[..., :1, :] - hits)


def economic_value(spent: NDArray, sums: Sums, season: slice) -> NDArray:
    """The value of a rule that `spent` this along (..., event, lead, ratio) (Richardson 2000).

    At one station with base rate `o`, cost/loss ratio `r`, hit rate `H` and false alarm rate `F`,
    it is `(min(o, r) - F r (1 - o) + H o (1 - r) - o) / (min(o, r) - o r)`. `min(o, r)` is taken
    at each station: against one pooled base rate, merely knowing that mountains are cold would
    count as value.
    """
    count, occurred = (
        with_all_leads(sums[name][..., season].sum(axis=-1), axis=1)[..., None]
        for name in ("known", "occurred")
    )
    uninformed = np.zeros((*count.shape[:2], len(COST_LOSS)))
    for event, (cases, events) in enumerate(zip(count, occurred, strict=True)):
        uninformed[event] = np.minimum(events, cases * COST_LOSS).sum(axis=-2)
    # Rounded, so that an event that always or never occurs has no value rather than a huge one.
    return ratio(uninformed - spent, np.round(uninformed - occurred.sum(axis=-2) * COST_LOSS, 6))


def _scores(tally: NDArray, methods: list[str]) -> NDArray:
    """The `EVENT_STATISTICS` along a new first axis, an event at a time to spare memory."""
    table = np.empty((len(EVENT_STATISTICS), *tally.shape[:-2]))
    for event, own in enumerate(tally.swapaxes(0, 1)):
        parts, total = brier_parts(own), own.sum(axis=-2)
        hit_rate, false_alarm_rate = roc_curve(own)
        scores = {
            "cases": total[..., COUNT],
            "occurrences": total[..., OCCURRED],
            "expected": total[..., PROBABILITY],
            "count_ratio": ratio(total[..., PROBABILITY], total[..., OCCURRED]),
            **parts,
            "brier_skill": skill(parts["brier"], methods, CLIMATOLOGY),
            "brier_skill_trend": skill(parts["brier"], methods, TREND),
            "brier_skill_sample": 1 - ratio(parts["brier"], parts["uncertainty"]),
            "roc_area": 0 - np.trapezoid(hit_rate, false_alarm_rate, axis=-1),
        }
        table[:, :, event] = [scores[name] for name in EVENT_STATISTICS]
    return table


def event_scores(sums: Sums, season: slice) -> xr.Dataset:
    """`event_score` and the diagrams by method, event and lead, in one season or all."""
    tally = with_all_leads(sums["percents by season"][:, :, :, season].sum(axis=3), axis=2)
    bins, (hit_rate, false_alarm_rate) = _diagram(tally), roc_curve(tally)
    spent = np.empty((2, *tally.shape[:3], len(COST_LOSS)))
    for method, each in enumerate(map(expenses, tally)):
        spent[:, method] = each.diagonal(-1, -2, -1), each.min(axis=-2)
    at_ratio, at_best = economic_value(spent, sums, season)
    dims, methods = (*_EACH, "lead"), list(sums.labels("method"))
    binned = (*dims, "probability_bin")
    return xr.Dataset(
        {
            "event_score": (("event_statistic", *dims), _scores(tally, methods)),
            "forecast_count": (binned, bins[..., COUNT].astype(np.int64)),
            "forecast_probability": (binned, ratio(bins[..., PROBABILITY], bins[..., COUNT])),
            "observed_frequency": (binned, ratio(bins[..., OCCURRED], bins[..., COUNT])),
            "hit_rate": ((*dims, "threshold"), hit_rate),
            "false_alarm_rate": ((*dims, "threshold"), false_alarm_rate),
            "economic_value": ((*dims, "cost_loss"), at_ratio),
            "maximum_value": ((*dims, "cost_loss"), at_best),
        },
        coords={
            "event_statistic": list(EVENT_STATISTICS),
            "probability_bin": (np.arange(DIAGRAM_BINS) + 0.5) / DIAGRAM_BINS,
            "threshold": np.arange(PERCENTS + 1) / 100,
            "cost_loss": COST_LOSS,
        },
    )


def grouped_event_scores(sums: Sums) -> xr.Dataset:
    """The same scores by station and by season, and the counts by lead and station."""
    methods = list(sums.labels("method"))
    tallies = {
        "station": sums["percents by station"],
        "season": sums["percents by season"].sum(axis=2),
    }
    counted = ("event", "lead", "station")
    expected = with_all_leads(sums["expected"], axis=2).astype(np.float32)
    observed = with_all_leads(sums["occurred"].sum(axis=-1), axis=1).astype(np.int64)
    return xr.Dataset(
        {
            **{
                f"event_score_by_{dim}": (("event_statistic", *_EACH, dim), _scores(tally, methods))
                for dim, tally in tallies.items()
            },
            "expected_count": (("method", *counted), expected),
            "observed_count": (counted, observed),
        }
    )
