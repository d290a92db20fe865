"""Nightly alarm checks on simulated cases."""

from datetime import date, timedelta

import numpy as np
from scipy import special

from stationcast.verification.alarms import score_suspicions, standing_alarms
from stationcast.verification.rolling import in_window
from stationcast.verification.significance import add_dates
from stationcast.verification.sums import Part, Sums
from tests.verification.builders import score_members, weather

FIRST_DAY = date(2021, 1, 1)


def simulate(seed, *, stations, days, leads=14, rain=False, since=0, shift=0.0, scale=1.0):
    """A reliable method, until day `since`. Then it is shifted by degrees and its spread scaled.

    Raw is as good as can be, and long leads have no skill, so the method has no lead to lose.
    """
    anomaly, best, spread = weather(np.random.default_rng(seed), stations, days, leads)
    normal = special.ndtri(np.arange(1, 20) / 20)
    faulty = (np.arange(days) >= since)[:, None, None]
    best, deviations = best[..., None], spread[:, None] * normal

    def in_units(values):
        return 6 * np.maximum(values, 0) ** 2 if rain else 3 * values

    members = {
        "method": best + np.where(faulty, shift / 3 + scale * deviations, deviations),
        "raw": best + 0.8 * deviations,
        "climatology": 0 * best + normal,
    }
    return score_members(
        {method: in_units(values) for method, values in members.items()},
        in_units(anomaly),
        variable="precipitation" if rain else "tmin",
    )


def rung(cases, nights):
    """(night, alarm) for each alarm that is newly raised."""
    standing, raised = [], []
    for night in nights:
        end = FIRST_DAY + timedelta(night)
        add_dates(Part(sums := Sums(), in_window(cases, end, 90)))
        suspicions = score_suspicions(sums, end, cases.attrs["variable"])
        before, standing = standing, standing_alarms(suspicions, standing)
        known = {alarm.subject for alarm in before}
        raised += [(night, alarm) for alarm in standing if alarm.subject not in known]
    return raised
