"""Why a forecast is not fully calibrated, or is absent, and the command that mends it."""

import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace

import xarray as xr

# The only variable parts are numbers, dates, ids and variables, so that pages can translate them.
TEXTS = {
    "no_observations": "{variables}: not calibrated, because there are no observations.",
    "no_past_runs": (
        "{variables}: not calibrated, because no earlier run is archived that could have met an "
        "observation yet."
    ),
    "no_overlap": (
        "{variables}: not calibrated, because no archived run meets an observation. The runs are "
        "from {first_run} to {last_run}, and the observations from {first} to {last}."
    ),
    "other_hours": (
        "{variables}: not calibrated, because the observed days end at another hour than the "
        "stations' days. Check timezone and day_end_hour."
    ),
    "few_runs": (
        "{variables}: calibrated on few past runs ({runs} in all, {in_season} from this time of "
        "year). Trust rare events and long leads less."
    ),
    "record_ended": (
        "{variables}: the observations end on {last}, so the model's recent errors are unknown."
    ),
    "unobserved": "{variables} at {stations}: there are no observations from there.",
    "short_record": (
        "{variables} at {stations}: too few past runs meet observations from there at this time "
        "of year."
    ),
    "long_leads": "{variables}: too few past runs have been verified as far as day {day}.",
    "no_forecasts": "{variables}: left out, because this run has too few members of it, or none.",
    "no_station_forecasts": "{variables} at {stations}: this run has no forecast for there.",
    "weeks_first_day": (
        "Weeks 3 and 4 begin with tomorrow's run, which keeps the first day's download small."
    ),
    "weeks_not_fetched": "Weeks 3 and 4 need days = 28 in stationcast.toml, which has {days}.",
    "weeks_short_run": "Weeks 3 and 4 are absent, because this run ends on day {day}.",
}
REMEDY = "To mend it, run `{command}`."

_NAMED_STATIONS = 5


@dataclass(frozen=True)
class Reason:
    code: str
    variables: tuple[str, ...] = ()
    args: Mapping[str, str | int] = field(default_factory=dict)
    command: str = ""
    stations: tuple[str, ...] = ()
    """Where it applies, if not everywhere."""

    @property
    def text(self) -> str:
        more = len(self.stations) - _NAMED_STATIONS
        named = ", ".join(self.stations[:_NAMED_STATIONS]) + (f" (+{more})" if more > 0 else "")
        return TEXTS[self.code].format(
            variables=", ".join(self.variables), stations=named, **self.args
        )

    @property
    def remedy(self) -> str:
        return REMEDY.format(command=self.command) if self.command else ""

    @property
    def sentence(self) -> str:
        return f"{self.text} {self.remedy}".strip()

    @property
    def is_about_weeks(self) -> bool:
        """Whether it says why there is no weekly product."""
        return self.code.startswith("weeks_")


def merged(reasons: Iterable[Reason]) -> list[Reason]:
    """One reason for all the variables that share it."""
    alike: dict[str, Reason] = {}
    for reason in reasons:
        key = repr(replace(reason, variables=()))
        earlier = alike[key].variables if key in alike else ()
        alike[key] = replace(reason, variables=earlier + reason.variables)
    return list(alike.values())


def to_json(reasons: Iterable[Reason]) -> str:
    """With the English, for readers without this module."""
    return json.dumps([vars(each) | {"text": each.text} for each in reasons], ensure_ascii=False)


def reasons_of(product: xr.Dataset) -> list[Reason]:
    return [
        Reason(r["code"], tuple(r["variables"]), r["args"], r["command"], tuple(r["stations"]))
        for r in json.loads(product.attrs.get("reasons", "[]"))
        if r["code"] in TEXTS
    ]
