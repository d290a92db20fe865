"""One station and lead as plain arrays, for checks against other calculations."""

import numpy as np

from stationcast.models import Scheme, observed_at
from tests.models.data import valid_time

ONE_MODEL = Scheme(cv="split:2010-01-01", window="all")


def training_arrays(forecasts, observations, before="2010-01-01"):
    """(case, member) and (case,) of the first station and lead."""
    observed = observed_at(observations, forecasts)[0, :, 0].to_numpy().astype(float)
    used = (valid_time(forecasts)[:, 0] < np.datetime64(before)).to_numpy() & ~np.isnan(observed)
    return forecasts[0, :, 0].to_numpy().astype(float)[used], observed[used]


def last_model(parameters, *names):
    """Parameters of the fold with the most data."""
    model = parameters.isel(fold=-1, window=0, lead_hours=0, station=0)
    return np.array([model[name].to_numpy() for name in names], dtype=float)


def with_members(forecasts, members, run=-1):
    """One run whose members are these."""
    one = forecasts.isel(init_time=[run], member=[0] * len(members))
    one = one.assign_coords(member=np.arange(len(members)))
    return one.copy(data=np.broadcast_to(np.asarray(members, np.float32), one.shape).copy())
