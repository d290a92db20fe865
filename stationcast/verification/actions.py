"""The probability from which acting was worth most, learnt on some years and used on others."""

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from stationcast.events import SEASONS
from stationcast.verification.binary import (
    COST_LOSS,
    COUNT,
    OCCURRED,
    PERCENTS,
    add_percents,
    common_outcomes,
    economic_value,
    expenses,
)
from stationcast.verification.groups import ALL_YEAR, with_all_leads
from stationcast.verification.sums import Part, Sums

# With fewer events, or fewer cases without one, the best threshold is luck, and the ratio stands.
_FEWEST_OF_EACH = 30
_RATIO_PERCENTS = np.arange(1, 100)
_DISTANCE = np.abs(np.arange(PERCENTS + 1)[:, None] - _RATIO_PERCENTS)
# Of equally good thresholds, this picks the nearest to the ratio. Expenses differ by 0.01 or more.
_TIE_BREAK = 1e-5


def best_thresholds(tally: NDArray) -> NDArray[np.int64]:
    """For each ratio, the whole percent from which acting cost least. 101 means never."""
    best = (expenses(tally) + _TIE_BREAK * _DISTANCE).argmin(axis=-2)
    count, occurred = (tally[..., column].sum(axis=-1)[..., None] for column in (COUNT, OCCURRED))
    enough = np.minimum(occurred, count - occurred) >= _FEWEST_OF_EACH
    return np.where(enough, best, _RATIO_PERCENTS)


class Actions:
    """Tallies of the headline method's cases, which carry a `fold` each."""

    def __init__(self) -> None:
        self._sums = Sums()

    def add_held_out(self, cases: xr.Dataset) -> None:
        """Common cases, each forecast by its own fold."""
        part = Part(self._sums, cases.isel(method=[0]))
        add_percents(part, "held out", common_outcomes(cases), ("fold", "lead", "season"))
        self._sums.array("lessons", ("method", "event", "fold", "lead"), PERCENTS, 4)

    def add_lessons(self, cases: xr.Dataset) -> None:
        """Other years' cases, forecast by the fold that is to use what they teach."""
        add_percents(Part(self._sums, cases), "lessons", common_outcomes(cases), ("fold", "lead"))

    def to_dataset(self, scored: Sums) -> xr.Dataset:
        """The thresholds and their value, for the events and leads of `scored`."""
        leads = self._sums.positions("lead", scored.labels("lead"))
        held_out, lessons = (
            with_all_leads(self._sums[name][0].take(leads, axis=2), axis=2).swapaxes(0, 1)
            for name in ("held out", "lessons")
        )
        yearly = np.array([best_thresholds(each) for each in lessons])
        spent = np.zeros((len(SEASONS), *yearly.shape[1:]))
        for chosen, tally in zip(yearly, held_out, strict=True):
            for season, own in enumerate(np.moveaxis(tally, 2, 0)):
                spent[season] += np.take_along_axis(expenses(own), chosen[:, :, None], 2)[:, :, 0]
        seasonal = [economic_value(own, scored, slice(n, n + 1)) for n, own in enumerate(spent)]
        dims = ("event", "lead", "cost_loss")
        return xr.Dataset(
            {
                "action_threshold": (dims, best_thresholds(held_out.sum(axis=(0, 3))) / 100),
                "yearly_action_threshold": (("fold", *dims), (yearly / 100).astype(np.float32)),
                "learnt_value": (dims, economic_value(spent.sum(axis=0), scored, ALL_YEAR)),
                "seasonal_learnt_value": (("season", *dims), np.array(seasonal, np.float32)),
            },
            coords={"fold": self._sums.labels("fold"), "cost_loss": COST_LOSS},
        )
