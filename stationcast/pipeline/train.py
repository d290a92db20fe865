"""Training into the parameter cache, and deciding when that is due."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime, timedelta
from typing import Any

from stationcast.errors import InputError
from stationcast.models import MODEL_VERSION, Scheme, fit, model_version, parameter_chunks
from stationcast.pipeline.blocks import Block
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
from stationcast.stores.parameters import FORMAT, ParameterStores, Training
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


TrainVariables = Callable[[Workspace, Mapping[str, Sequence[str]]], list[Trained]]
"""Trains the methods that are listed for each variable."""


def train(workspace: Workspace, train_variables: TrainVariables | None = None) -> list[Trained]:
    """Fit the calibrators to the archives, and put the stores to use."""
    state = training_state(workspace)
    trained = (train_variables or _one_by_one)(workspace, methods_to_train(workspace))
    if not trained:
        raise InputError(
            "No variable has both forecasts and observations at these stations. Add them with "
            "`stationcast fetch`, `stationcast observations` or `stationcast import`."
        )
    stores: dict[str, dict[str, str]] = {}
    for result in trained:
        stores.setdefault(result.variable, {})[result.method] = result.store
    ParameterStores(workspace.root).use(replace(state, stores=stores))
    return trained


def _one_by_one(workspace: Workspace, methods: Mapping[str, Sequence[str]]) -> list[Trained]:
    return [each for name in methods for each in train_variable(workspace, name, methods[name])]


def cached_fit(
    inputs: Inputs, method: str, scheme: Scheme, progress: Progress = no_progress, **options: Any
) -> Trained:
    """Fit the method, unless a sound store already holds this fit of exactly this data."""
    forecasts, observations = inputs.forecasts(method), inputs.observations
    deficit = inputs.deficit(method)
    data = (forecasts, observations, *(vars(deficit).values() if deficit else ()))
    recipe = [method, scheme.to_json(), options, model_version(method), FORMAT.version]
    name = f"{inputs.variable}-{method}-{content_hash(*data, recipe)}"
    stores = ParameterStores(inputs.workspace.root)
    cached = stores.is_sound(name)
    if not cached:
        with progress(f"Training {method} for {inputs.variable}") as update:
            parameters = fit(
                forecasts,
                observations,
                method=method,
                scheme=scheme,
                deficit=deficit,
                progress=update,
                **options,
            )
        borrowed = observations["borrowed_from"].sel(station=parameters["station"].values)
        parameters = parameters.assign_coords(borrowed_from=borrowed.variable)
        parameters.attrs["simulated"] = int(inputs.workspace.settings.simulated)
        stores.save(name, parameters, parameter_chunks(parameters))
    return Trained(inputs.variable, method, forecasts.sizes["init_time"], name, cached)


def train_variable(
    workspace: Workspace, variable: str, methods: Sequence[str], progress: Progress = no_progress
) -> list[Trained]:
    """Every leave-one-year-out fold of each method. Nothing when an archive lacks the variable."""
    inputs = Inputs(workspace, variable)
    has_forecasts = bool(inputs.forecasts().size)
    if not (has_forecasts and inputs.observations.notnull().any()):
        lacking = "observations" if has_forecasts else "forecasts"
        # Most archives stop short of week 3, which is no cause for a warning.
        report = log.info if variable.endswith(WEEK_SUFFIX) else log.warning
        report("%s is not trained: the archive has no %s of it.", variable, lacking)
        return []
    scheme = scheme_of(workspace.settings)
    trained = [cached_fit(inputs, method, scheme, progress) for method in methods]
    fitted = [result.method for result in trained if not result.cached]
    log.info("%s: %s.", variable, f"trained {', '.join(fitted)}" if fitted else "unchanged")
    return trained


def methods_to_train(workspace: Workspace) -> dict[str, list[str]]:
    """The methods to train, by variable."""
    settings = workspace.settings
    variables = [variable for kind in KINDS for variable in variables_of(settings, kind)]
    return {variable: methods_of(settings, variable) for variable in variables}


def training_state(workspace: Workspace) -> Training:
    """The workspace as training finds it, to be recorded with the stores that come of it."""
    runs = forecast_archive(workspace).runs()
    if runs.empty:
        raise InputError(
            "There are no forecasts to train on. Get some with `stationcast fetch` or "
            "`stationcast import forecasts`, or let `stationcast run` make a quick start."
        )
    last_run = runs[-1].date()
    return Training(
        stores={},
        options=_options(workspace),
        history=_history(workspace, last_run),
        last_run=str(last_run),
        trained=datetime.now(UTC).isoformat(timespec="seconds"),
    )


def trained_blocks(workspace: Workspace) -> list[Block]:
    """The stations in the blocks in which they were trained, with their stores."""
    training = ParameterStores(workspace.root).training()
    if (reason := why_unusable(workspace, training)) or training is None:
        raise InputError(f"The parameters cannot be used: {reason}. Run `stationcast train` first.")
    return [Block(workspace, training.stores)]


def why_unusable(workspace: Workspace, training: Training | None) -> str | None:
    """Why the recorded parameters do not fit the workspace, if so."""
    if training is None:
        return "nothing is trained yet"
    if training.options != _options(workspace):
        return "the stations, the training settings or the methods' code have changed"
    return None


def why_stale(workspace: Workspace) -> str | None:
    """Why training is due, if it is. New days alone are no reason: they come every day."""
    stores = ParameterStores(workspace.root)
    training = stores.training()
    if (reason := why_unusable(workspace, training)) or training is None:
        return reason
    if training.history != _history(workspace, date.fromisoformat(training.last_run)):
        return "the archives have gained earlier runs or records"
    if training.age > timedelta(days=workspace.settings.training.max_age_days):
        return f"the parameters are {training.age.days} days old"
    damaged = next((name for name in sorted(training.names) if not stores.is_sound(name)), None)
    return f"the parameter store {damaged} is damaged" if damaged else None


def _options(workspace: Workspace) -> str:
    settings = workspace.settings
    sites = workspace.stations[["latitude", "longitude", "elevation", "day_end", "predecessor"]]
    return content_hash(
        sites.to_csv(),
        methods_to_train(workspace),
        scheme_of(settings).to_json(),
        [last_day_of(settings, kind) for kind in KINDS],
        MODEL_VERSION,
    )


def _history(workspace: Workspace, last_run: date) -> str:
    """Which runs up to `last_run` are archived, and where each observed record begins."""
    archive = forecast_archive(workspace)
    runs = {
        name: archive.runs(name, end=last_run).astype(str).tolist() for name in archive.variables()
    }
    records = ObservationArchive(workspace.root).coverage()[["variable", "station", "first"]]
    return content_hash(runs, sorted(records.astype(str).values.tolist()))
