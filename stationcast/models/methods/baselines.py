"""The forecasts that every method has to beat."""

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from stationcast.models.contract import Archive, Basis, Request, SelfTrained
from stationcast.models.distributions import Distribution, Ensemble, Patchwork
from stationcast.variables import VARIABLES


class _Baseline(SelfTrained):
    variables = frozenset(VARIABLES)

    def fit(self, archive: Archive) -> xr.Dataset:
        archive.progress(1, 1)
        return xr.Dataset()


class Raw(_Baseline):
    """The members as they are, counted."""

    def predict(
        self, parameters: xr.Dataset, request: Request
    ) -> tuple[Distribution, NDArray[np.int8]]:
        cases = request.cases
        return Ensemble(cases.members), np.full(len(cases), Basis.CALIBRATED, dtype=np.int8)


class Climatology(_Baseline):
    """The observed climate for all cases. `predict` supplies it, with or without the trend."""

    def predict(
        self, parameters: xr.Dataset, request: Request
    ) -> tuple[Distribution, NDArray[np.int8]]:
        size = len(request.cases)
        return Patchwork(size, []), np.full(size, Basis.CLIMATOLOGY, dtype=np.int8)
