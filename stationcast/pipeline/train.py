"""Training into the parameter cache, and what makes its stores unusable or stale."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta

import numpy as np

from stationcast.errors import InputError
from stationcast.method_names import CLIMATOLOGY
from stationcast.models import Scheme, fit, model_version, parameter_chunks, suits
from stationcast.pipeline.blocks import Block, block_count, split
from stationcast.pipeline.evidence import read_holdings
from stationcast.pipeline.inputs import (
    Inputs,
    forecast_archive,
    last_day_of,
    methods_of,
    scheme_of,
    variables_of,
)
from stationcast.pipeline.reporting import Progress, log, no_progress
from stationcast.stores.datasets import content_hash
from stationcast.stores.observations import ObservationArchive
from stationcast.stores.parameters import FORMAT, Learnt, ParameterStores, Training
from stationcast.stores.products import KINDS
from stationcast.variables import WEEK_SUFFIX
from stationcast.workspace import Workspace


@dataclass(frozen=True)
class Trained:
    variable: str
    method: str
    runs: int
    store: str
    cached: bool


TrainVariables = Callable[[Sequence[Workspace], Mapping[str, Sequence[str]]], list[Trained]]
"""Trains the methods that are listed for each variable, in each block of stations in turn."""


def train(workspace: Workspace, train_variables: TrainVariables | None = None) -> list[Trained]:
    """Fit the calibrators to the archives, and put the stores to use."""
    state = training_state(workspace)
    methods = {n: m for n, m in methods_to_train(workspace).items() if n in state.learnt}
    if not methods:
        raise InputError(
            "No variable has both forecasts and observations at these stations. Add them with "
            "`stationcast fetch`, `stationcast observations` or `stationcast import`."
        )
    trained = (train_variables or _one_by_one)(split(workspace, block_count(workspace)), methods)
    stores: dict[str, dict[str, str]] = {}
    for result in trained:
        own = stores.setdefault(result.variable, {})
        own[result.method] = f"{own.get(result.method, '')} {result.store}".strip()
    ParameterStores(workspace.root).use(replace(state, stores=stores, hindcast_due=True))
    return trained


def _one_by_one(blocks: Sequence[Workspace], methods: Mapping[str, Sequence[str]]) -> list[Trained]:
    jobs = ((block, name, methods[name]) for block in blocks for name in methods)
    return [each for job in jobs for each in train_variable(*job)]


def store_name(inputs: Inputs, method: str, scheme: Scheme, for_run: np.datetime64 | None) -> str:
    """The same data, options and code give the same name."""
    deficit = inputs.deficit(method)
    data = (
        inputs.forecasts(method),
        inputs.observations,
        *(vars(deficit).values() if deficit else ()),
        *inputs.companions(method).values(),
    )
    options = {} if for_run is None else {"for_run": str(for_run)}
    recipe = [method, scheme.to_json(), options, model_version(method), FORMAT.version]
    return f"{inputs.variable}-{method}-{content_hash(*data, recipe)}"


def cached_fit(
    inputs: Inputs,
    method: str,
    progress: Progress = no_progress,
    for_run: np.datetime64 | None = None,
) -> Trained:
    """Fit the method, unless a sound store already holds this fit of exactly this data."""
    forecasts, observations = inputs.forecasts(method), inputs.observations
    scheme, stores = scheme_of(inputs.workspace.settings), ParameterStores(inputs.workspace.root)
    name = store_name(inputs, method, scheme, for_run)
    cached = stores.is_sound(name)
    if not cached:
        with progress(f"Training {method} for {inputs.variable}") as update:
            parameters = fit(
                forecasts,
                observations,
                method=method,
                scheme=scheme,
                deficit=inputs.deficit(method),
                companions=inputs.companions(method),
                progress=update,
                for_run=for_run,
                require_cases=False,
            )
        borrowed = observations["borrowed_from"].sel(station=parameters["station"].values)
        parameters = parameters.assign_coords(borrowed_from=borrowed.variable)
        parameters.attrs["simulated"] = int(inputs.workspace.settings.simulated)
        stores.save(name, parameters, parameter_chunks(parameters))
    return Trained(inputs.variable, method, forecasts.sizes["init_time"], name, cached)


def train_variable(
    workspace: Workspace, variable: str, methods: Sequence[str], progress: Progress = no_progress
) -> list[Trained]:
    """Every leave-one-year-out fold of each method. Nothing if these stations have no forecast."""
    inputs = Inputs(workspace, variable)
    if not inputs.forecasts().size:
        log.warning("%s is not trained: the archive has no forecasts of it.", variable)
        return []
    trained = [cached_fit(inputs, method, progress) for method in methods]
    fitted = [result.method for result in trained if not result.cached]
    log.info("%s: %s.", variable, f"trained {', '.join(fitted)}" if fitted else "unchanged")
    return trained


def methods_to_train(workspace: Workspace) -> dict[str, list[str]]:
    """The methods to train, by variable."""
    settings = workspace.settings
    return {name: methods_of(settings, name) for name in variables_of(settings, *KINDS)}


def training_state(workspace: Workspace) -> Training:
    """The workspace as training finds it, to be recorded with the stores that come of it."""
    inventory = forecast_archive(workspace).inventory()
    if inventory.empty:
        raise InputError(
            "There are no forecasts to train on. Get some with `stationcast fetch --budget 2`, "
            "`stationcast import forecasts` or `stationcast run`."
        )
    learnt = {}
    for variable, methods in methods_to_train(workspace).items():
        held = read_holdings(workspace, variable, inventory)
        if len(held.starts) and held.record:
            versions = {method: model_version(method) for method in methods}
            learnt[variable] = Learnt.of(held.verified, str(held.record[1]), versions)
            if not len(held.verified):
                log.warning("%s learns nothing: no archived run meets an observation.", variable)
        else:
            # Most archives stop short of week 3, which is no cause for a warning.
            report = log.info if variable.endswith(WEEK_SUFFIX) else log.warning
            lacking = "observations" if len(held.starts) else "forecasts"
            report("%s is not trained: the archive has no %s of it.", variable, lacking)
    return Training(
        stores={},
        options=_options(workspace),
        history=_record_starts(workspace),
        last_run=str(inventory["init_time"].max().date()),
        trained=datetime.now(UTC).isoformat(timespec="seconds"),
        learnt=learnt,
    )


def trained_blocks(workspace: Workspace, training: Training | None = None) -> list[Block]:
    """The stations in the blocks in which they were trained, with their stores."""
    training = training or ParameterStores(workspace.root).training()
    if (reason := why_unusable(workspace, training)) or training is None:
        raise InputError(f"The parameters cannot be used: {reason}. Run `stationcast train` first.")
    by_block = training.by_block()
    return list(map(Block, split(workspace, len(by_block)), by_block))


def why_unusable(workspace: Workspace, training: Training | None) -> str | None:
    """Why the recorded parameters do not fit the workspace, if so."""
    if training is None:
        return "nothing is trained yet"
    if training.options != _options(workspace):
        return "the stations or the training settings have changed"
    return None


def why_stale(workspace: Workspace) -> str | None:
    """Why the stores need training again, whatever runs have been added."""
    stores = ParameterStores(workspace.root)
    training = stores.training()
    if (reason := why_unusable(workspace, training)) or training is None:
        return reason
    changed = {
        method: None
        for variable, names in training.stores.items()
        for method in methods_of(workspace.settings, variable)
        if method not in names or training.version(variable, method) != model_version(method)
    }
    if changed:
        return f"the code of {', '.join(changed)} has changed"
    if len(training.by_block()) != block_count(workspace):
        return "the stations are in other blocks now"
    if training.history != _record_starts(workspace):
        return "the archive has gained earlier or new records"
    if training.age > timedelta(days=workspace.settings.training.max_age_days):
        return f"the parameters are {training.age.days} days old"
    damaged = next((name for name in sorted(training.names) if not stores.is_sound(name)), None)
    return f"the parameter store {damaged} is damaged" if damaged else None


def _options(workspace: Workspace) -> str:
    """Stored records are compared with this, so its recipe must never change."""
    settings = workspace.settings
    sites = workspace.stations[["latitude", "longitude", "elevation", "day_end", "predecessor"]]

    def chosen(variable: str) -> list[str]:
        suited = [method for method in settings.training.methods if suits(method, variable)]
        return list(dict.fromkeys([*(suited or [CLIMATOLOGY]), "raw", CLIMATOLOGY]))

    return content_hash(
        sites.to_csv(),
        {variable: chosen(variable) for variable in variables_of(settings, *KINDS)},
        scheme_of(settings).to_json(),
        [last_day_of(settings, kind) for kind in KINDS],
        1,
    )


def _record_starts(workspace: Workspace) -> str:
    records = ObservationArchive(workspace.root).coverage()[["variable", "station", "first"]]
    return content_hash(sorted(records.astype(str).values.tolist()))
