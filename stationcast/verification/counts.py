"""How often each event was expected at each station, and how often it happened.

Totals over stations hide a forecast that has too many extremes in one place and too few in another.
"""

import numpy as np
import pandas as pd
import xarray as xr
from scipy import special

from stationcast.events import Event
from stationcast.variables import WEEK_SUFFIX
from stationcast.verification.groups import ALL_LEADS, ratio

FAIR_RATIOS, FEWEST_EVENTS = (0.7, 1.4), 20
"""With this many events, expected over observed should lie between these."""

# A count is suspect when it is surely off by more than this factor.
_MARGIN = 1.25
# Events come in runs of days, which makes their count vary this many times as much as Poisson's.
_RAIN_DISPERSION, _DISPERSION = 1.5, 3.0
# Fewer could never be significant, and would only thin the evidence of the others.
_FEWEST_TESTED = 8


def count_table(summary: xr.Dataset, method: str | None = None) -> pd.DataFrame:
    """A row for each event and station that had or expected several, by default of the headline.

    Several leads forecast each day, so counts are divided by their number. `p_value` is that of a
    quasi-Poisson test that they differ by more than a quarter, times the number of rows.
    """
    own = summary[["expected_count", "observed_count", "event_score_by_station"]].sel(
        {"method": method or summary.attrs["headline"]}
    )
    leads = (own["expected_count"] + own["observed_count"] > 0).drop_sel(lead=ALL_LEADS).sum("lead")
    # Weekly runs reach a day with fewer leads than they have.
    leads = leads.clip(max=summary.attrs["leads_a_date"])
    overall = own.sel(lead=ALL_LEADS)
    table = pd.DataFrame(
        {
            "cases": overall["event_score_by_station"].sel(event_statistic="cases").values.ravel(),
            "observed": ratio(overall["observed_count"].values, leads.values).ravel(),
            "expected": ratio(overall["expected_count"].values, leads.values).ravel(),
        },
        pd.MultiIndex.from_product([own.indexes["event"], own.indexes["station"]]),
    )
    table = table.rename_axis(["event", "station"]).reset_index()
    table = table[np.maximum(table["observed"], table["expected"]) >= _FEWEST_TESTED]
    spread = {name: _dispersion(Event.parse(name)) for name in own["event"].values}
    scale = table["event"].map(spread).to_numpy(float)
    observed, expected = (table[name].to_numpy() / scale for name in ("observed", "expected"))
    too_many = np.where(observed > 0, special.gammainc(observed, _MARGIN * expected), 1)
    too_few = special.gammaincc(observed + 1, expected / _MARGIN)
    return table.assign(p_value=np.minimum(len(table) * np.minimum(too_many, too_few), 1))


def miscounts(summary: xr.Dataset) -> pd.DataFrame:
    """The rows of `count_table` with enough events and an unfair ratio, the surest first."""
    table = count_table(summary)
    table = table[np.maximum(table["observed"], table["expected"]) >= FEWEST_EVENTS]
    share = table["expected"] / table["observed"]
    off = table.assign(ratio=share, gap=-(table["expected"] - table["observed"]).abs())
    return off[~share.between(*FAIR_RATIOS)].sort_values(["p_value", "gap"]).drop(columns="gap")


def _dispersion(event: Event) -> float:
    """Spells and weeks overlap, so that one episode counts several times over."""
    days = 7 if event.variable.endswith(WEEK_SUFFIX) else event.days
    return (_RAIN_DISPERSION if event.variable == "precipitation" else _DISPERSION) + days - 1
