"""Act or wait: a published forecast, read with a user's own cost and loss."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

from stationcast.display_units import METRIC, Units, units_named
from stationcast.errors import InputError
from stationcast.events import Event
from stationcast.pipeline.published import (
    published_product,
    select_stations,
    staleness,
    stations_of,
)
from stationcast.products.advice import Advice, advise
from stationcast.products.wording import product_caveats
from stationcast.stores.products import Kind
from stationcast.stores.summaries import summaries
from stationcast.variables import WEEK_SUFFIX
from stationcast.workspace import Workspace


@dataclass(frozen=True)
class Decision:
    ratio: float
    run_date: str
    unit: str
    advice: Advice
    notes: list[str]
    units: Units = METRIC


def decide(
    workspace: Workspace,
    ratio: float,
    event_text: str | None = None,
    stations: Sequence[str] = (),
    run: date | None = None,
) -> Decision:
    event = Event.parse(event_text) if event_text else None
    kind: Kind = "weekly" if event and event.variable.endswith(WEEK_SUFFIX) else "daily"
    product = published_product(workspace, kind, run)
    if stations:
        product = product.sel(station=select_stations(stations, stations_of(product)))
    chosen = product.attrs["run_date"]
    published = [str(name) for name in product["event"].values]
    if not published or (event and event.name not in published):
        raise InputError(
            f"The forecast of {chosen} has no such event, only: {'; '.join(published) or 'none'}.\n"
            "Use one of them, or add yours to `events` in the settings and forecast again."
        )
    event = event or Event.parse(published[0])
    advice = advise(product, event, ratio, summaries(workspace.root, [event.variable]))
    notes = product_caveats(product) + ([] if run else staleness(workspace, product))
    lenders = product["borrowed_from"].sel(variable=event.variable).to_series()
    notes += [
        f"{station} is trained on the record borrowed from station {lender}."
        for station, lender in lenders[lenders != ""].items()
    ]
    units = units_named(workspace.settings.site.units)
    return Decision(ratio, chosen, "day" if kind == "daily" else "week", advice, notes, units)
