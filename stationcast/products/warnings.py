"""Whether the warning rules hold in a product, and what has changed since they were last judged."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import date

import numpy as np
import xarray as xr

from stationcast.products.headline import headline
from stationcast.products.wording import basis_points
from stationcast.settings.warnings import WarningRule
from stationcast.stores.warnings import Finding


def judge(
    product: xr.Dataset,
    rule: WarningRule,
    stations: Sequence[str],
    before: Mapping[str, Finding],
    now: np.datetime64,
) -> Iterator[Finding]:
    """A finding for each station about whose coming days the product can tell.

    `before` is by `Finding.key`, and `now` in UTC.
    """
    if rule.event not in product.indexes["event"]:
        return
    chances = headline(product, "probability").sel(event=rule.event).transpose("station", "period")
    dates = np.datetime_as_string(product["valid_date"].transpose("station", "period").values, "D")
    periods, is_weekly = product["period"].values, product.attrs["kind"] == "weekly"
    first_days = 7 * periods - 6 if is_weekly else periods
    ahead = product["valid_time"].transpose("station", "period").values > now
    watched = ahead & (first_days <= (rule.days or first_days.max()))
    names = {name: product[name].values for name in ("station", "name", "local_name")}
    rows = product.indexes["station"].get_indexer(list(stations))
    for row in rows[rows >= 0]:
        chance, days = chances.values[row, watched[row]], dates[row, watched[row]]
        if np.isnan(chance).all():
            continue
        peak = int(np.nanargmax(chance))
        reached = days[basis_points(chance) >= basis_points(rule.threshold)]
        finding = Finding(
            **{name: str(column[row]) for name, column in names.items()},
            event=rule.event,
            threshold=rule.threshold,
            days=rule.days,
            run_date=product.attrs["run_date"],
            simulated=bool(product.attrs["simulated"]),
            chance=float(basis_points(chance[peak])) / 10_000,
            date=str(days[peak]),
            week=int(periods[watched[row]][peak]) if is_weekly else None,
            dates=tuple(map(str, reached)),
        )
        if not _is_inconclusive(finding, before.get(finding.key), days[np.isnan(chance)]):
            yield finding


def _is_inconclusive(new: Finding, before: Finding | None, unforecast: np.ndarray) -> bool:
    """An older run tells nothing new, and a missing forecast is no all-clear."""
    if before is None:
        return False
    is_gap = not new.holds and bool(np.isin(before.dates, unforecast).any())
    return is_gap or new.run_date < before.run_date


def is_news(new: Finding, before: Finding | None) -> bool:
    """Whether the rule has started or ended.

    After a break in publishing that outlasts every day warned of, it starts anew.
    """
    if before is None or not before.holds:
        return new.holds
    gap = date.fromisoformat(new.run_date) - date.fromisoformat(before.run_date)
    return not new.holds or (gap.days > 1 and max(before.dates) < new.run_date)
