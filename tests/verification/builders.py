"""Simulated scored cases, with errors correlated across days, leads and stations."""

import numpy as np
from scipy import signal, special

from stationcast.events import Event
from stationcast.verification.actions import Actions
from stationcast.verification.cases import (
    FIELDS,
    INTERVAL,
    CaseArrays,
    case_noise,
    common_cases,
    is_covered,
    outcomes,
    select_cases,
)
from stationcast.verification.members import (
    TAIL_LEVELS,
    crps_of_members,
    is_within,
    pit_of_members,
    tail_crps,
)
from stationcast.verification.summary import Tally, summarise

EVENTS = {
    "tmin": ("tmin <= 10", "tmin <= 7"),
    "precipitation": ("precipitation > 0", "precipitation >= 10"),
}


def weather(random, stations, days, leads, persistence=0.7):
    """Standard normal anomalies (station, day, 1), and their best forecast and its spread by lead.

    The anomaly is an autoregression, half of it shared by all stations. A forecast knows what
    came before its start, and most of its first day.
    """
    shocks = random.normal(size=(2, stations, days + 60)) + random.normal(size=(2, 1, days + 60))
    foreseen, surprise = shocks * np.sqrt((1 - persistence**2) / 2 * np.array([[[0.7]], [[0.3]]]))
    anomaly = signal.lfilter([1], [1, -persistence], foreseen + surprise)
    lag = np.arange(leads)
    day = np.arange(60, days + 60)[:, None]
    best = (anomaly - surprise)[:, day - lag] * persistence**lag
    known = persistence ** (2 * lag) * (1 - 0.3 * (1 - persistence**2))
    return anomaly[:, day], best, np.sqrt(1 - known)


def score_members(members, observed, *, variable="tmin", events=()):
    """Cases from {method: members (station, day, lead, member)} and observed (station, day, 1)."""
    shape = next(iter(members.values())).shape[:3]
    station, day, lead = (index.ravel() for index in np.indices(shape))
    ids = np.array([f"S{number}" for number in range(shape[0])])
    observed = np.broadcast_to(observed, shape).ravel().astype(np.float32)
    valid = np.datetime64("2021-01-01", "ns") + day * np.timedelta64(1, "D")
    init_time, lead_hours = valid - (lead + 1) * np.timedelta64(1, "D"), 24 * lead + 42
    noise = case_noise(ids[station], init_time, lead_hours)
    parsed = [Event.parse(name) for name in events]
    fields, probability = [], []
    limits = np.quantile(members["climatology"].reshape(len(observed), -1), TAIL_LEVELS, axis=-1).T
    for values in members.values():
        values = values.reshape(len(observed), -1).astype(np.float32)
        low, median, high = np.quantile(values, [INTERVAL[0], 0.5, INTERVAL[1]], axis=-1)
        pit = pit_of_members(values, observed, noise)
        tail = tail_crps(lambda x, y: crps_of_members(x, y)[0], values, observed, limits, variable)
        covered = is_covered(pit) & is_within(values, observed)
        crps = crps_of_members(values, observed)
        fields.append([*crps, tail, pit, covered, median, values.mean(-1), high - low])
        probability.append([event.holds(values, event.value).mean(-1) for event in parsed])
    outcome = [outcomes(event, observed, np.array(event.value)) for event in parsed]
    return CaseArrays(
        stations=list(ids),
        methods=list(members),
        events=list(events),
        facts={
            "station_index": station,
            "init_time": init_time,
            "lead_hours": lead_hours,
            "lead": lead + 1,
            "valid_date": valid,
            "observed": observed,
            "members": np.full(len(observed), members["raw"].shape[-1]),
        },
        fields=dict(zip(FIELDS, np.swapaxes(fields, 0, 1), strict=True)),
        probability=np.reshape(probability, (len(members), len(events), len(observed))),
        outcome=np.reshape(outcome, (len(events), len(observed))),
        attrs={
            "variable": variable,
            "lead_unit": "day",
            "headline": next(iter(members)),
            "simulated": 1,
        },
    ).dataset()


def make_cases(variable="tmin", stations=3, days=120, leads=5, seed=0, trend=False):
    """`sharp` is reliable, `raw` biased and too narrow, and the climatologies know nothing."""
    random = np.random.default_rng(seed)
    anomaly, best, spread = weather(random, stations, days, leads)
    best, spread = best[..., None], spread[:, None]
    normal = special.ndtri(np.arange(1, 100) / 100)

    def in_units(values):
        return 12 + 4 * values if variable == "tmin" else 6 * np.maximum(values, 0) ** 2

    members = {
        "sharp": best + spread * normal,
        "raw": best - 0.5 + 0.5 * spread * random.normal(size=(stations, days, leads, 11)),
        "climatology": 0 * best + normal - 0.1 * trend,
        **({"climatology-trend": 0 * best + normal} if trend else {}),
    }
    scored = score_members(
        {method: in_units(values) for method, values in members.items()},
        in_units(anomaly),
        variable=variable,
        events=EVENTS[variable],
    )
    return common_cases(scored)


def make_summary(**options):
    return summarise(make_cases(**options))


def make_hindcast(days=730, **options):
    """With action thresholds. Each year's are learnt on the other years' cases."""
    cases = make_cases(days=days, trend=True, **options)
    years = cases["valid_date"].dt.year.values.astype(str).astype(object)
    tally, actions = Tally(), Actions()
    tally.add(cases)
    actions.add_held_out(cases.assign(fold=("case", years)))
    for year in set(years):
        others = select_cases(cases, years != year).isel(method=[0])
        actions.add_lessons(others.assign(fold=("case", np.full(others.sizes["case"], year))))
    summary = tally.summary().merge(actions.to_dataset(tally.sums), compat="override")
    return summary.assign_attrs(record="hindcast", scheme="cv: loyo")
