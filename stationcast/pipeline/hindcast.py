"""Every archived run through the fold that never saw it, scored as published forecasts are."""

import json
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd
import xarray as xr

from stationcast.errors import InputError
from stationcast.evaluation.comparison import describe_scheme
from stationcast.evaluation.scorer import Evaluation, Scorer
from stationcast.evaluation.trial import Contender, Trial
from stationcast.events import events_for
from stationcast.method_names import CLIMATOLOGY, TREND
from stationcast.models import Scheme, weekly_observations
from stationcast.pipeline.blocks import Block
from stationcast.pipeline.inputs import Inputs, methods_of, scheme_of
from stationcast.pipeline.places import with_surroundings
from stationcast.pipeline.reporting import Progress, log, no_progress
from stationcast.pipeline.train import trained_blocks
from stationcast.pipeline.verify import labelled
from stationcast.products.case_file import case_file
from stationcast.stores.datasets import content_hash
from stationcast.stores.hindcasts import HindcastStore
from stationcast.stores.locks import locked
from stationcast.stores.observations import ObservationArchive
from stationcast.stores.parameters import ParameterStores
from stationcast.variables import VARIABLES, WEEK_SUFFIX, variable_named
from stationcast.verification.actions import Actions
from stationcast.verification.alarms import Alarm, count_suspicions, standing_alarms
from stationcast.verification.cases import HINDCAST, describe_left_out
from stationcast.workspace import Workspace

SCORING_VERSION = 1
"""Raised whenever the same parameters and archives would give other scores."""

OnCases = Callable[[pd.DataFrame], None]


@dataclass
class Hindcast:
    """By variable. `scored` are those that were not found unchanged in the store."""

    evaluations: dict[str, Evaluation] = field(default_factory=dict)
    scored: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    @property
    def alarms(self) -> list[Alarm]:
        summaries = (evaluation.summary for evaluation in self.evaluations.values())
        return [alarm for each in summaries for alarm in standing_alarms(count_suspicions(each))]


def hindcast(
    workspace: Workspace,
    variable: str | None = None,
    *,
    cases: Path | None = None,
    progress: Progress = no_progress,
) -> Hindcast:
    """Score one variable or all with the trained parameters. `cases` is a CSV to write."""
    blocks, store, result = trained_blocks(workspace), HindcastStore(workspace.root), Hindcast()
    trained = [name for name in VARIABLES if any(name in block.stores for block in blocks)]
    wanted = _checked(variable, trained)
    with locked(store.folder), case_file(cases) if cases else nullcontext() as write:
        for name in wanted:
            own = [block for block in blocks if name in block.stores]
            on_cases = write and (write if variable else _with_variable(write, name))
            _hindcast(workspace, name, own, result, on_cases, progress)
        store.remove({*VARIABLES} - {*trained})
    for note in result.notes:
        log.info("%s", note)
    for alarm in result.alarms:
        if alarm.variable in result.scored:
            log.warning("%s", alarm.message)
    return result


def _checked(variable: str | None, trained: list[str]) -> list[str]:
    if variable is None:
        return trained
    if (name := variable_named(variable.strip().lower()).name) not in trained:
        raise InputError(f"{name} is not trained here. Use one of: {', '.join(trained)}.")
    return [name]


def _with_variable(write: OnCases, variable: str) -> OnCases:
    return lambda rows: write(rows.assign(variable=variable))


def _hindcast(
    workspace: Workspace,
    variable: str,
    blocks: Sequence[Block],
    result: Hindcast,
    on_cases: OnCases | None,
    progress: Progress,
) -> None:
    store, events = HindcastStore(workspace.root), events_for(variable, workspace.settings.events)
    inputs = content_hash(
        [_fingerprint(block, variable) for block in blocks],
        [event.name for event in events],
        workspace.stations["name"].to_dict(),
        SCORING_VERSION,
    )
    summary = store.made_from(variable, inputs)
    if summary is None or on_cases:
        unit = "week" if variable.endswith(WEEK_SUFFIX) else "day"
        scorer = Scorer(events=events, lead_unit=unit, on_cases=on_cases, actions=Actions())
        with progress(f"Hindcast of {variable}") as update:
            fresh = _score(scorer, variable, blocks, update)
        if fresh is None:
            store.remove([variable])
            result.notes.append(_why_nothing(variable, scorer))
            return
        if summary is None:
            summary = labelled(fresh, workspace, HINDCAST)
            store.save(variable, summary, inputs)
            result.scored.append(variable)
            log.info("Hindcast of %s: %s cases.", variable, f"{summary.attrs['cases']:,}")
    scheme, basis = Scheme.from_json(summary.attrs["training"]), json.loads(summary.attrs["basis"])
    result.evaluations[variable] = Evaluation(None, summary, scheme, basis)


def _score(
    scorer: Scorer, variable: str, blocks: Sequence[Block], update: Callable[[float, float], None]
) -> xr.Dataset | None:
    for number, block in enumerate(blocks):
        trial = _trial(block, variable)
        scorer.add(trial, lambda share, done=number: update(done + share, len(blocks)))  # type: ignore[misc]
        attrs = trial.contenders[trial.headline].parameters.attrs
        del trial
    if not scorer.tally.cases:
        return None
    evaluation = scorer.evaluation(scheme := scheme_of(blocks[0].workspace.settings))
    return evaluation.summary.assign_attrs(
        scheme=describe_scheme(scheme),
        training=scheme.to_json(),
        basis=json.dumps(evaluation.basis),
        choices=attrs.get("choices", "{}"),
    )


def _why_nothing(variable: str, scorer: Scorer) -> str:
    return (
        f"{variable} has no hindcast: {describe_left_out(scorer.tally.left_out)} Leaving a year "
        "out needs archived runs that were observed, and a record of other years."
    )


def _trial(block: Block, variable: str) -> Trial:
    workspace = block.workspace
    inputs, stores = Inputs(workspace, variable), ParameterStores(workspace.root)
    contenders = {
        method: Contender(
            with_surroundings(workspace, stores.load(name)).assign_attrs(method=method),
            with_surroundings(workspace, inputs.forecasts(method)),
            inputs.deficit(method),
            inputs.companions(method),
        )
        for method, name in _stores_of(block, variable).items()
    }
    return Trial(contenders, inputs.observations, _own_observations(workspace, variable))


def _stores_of(block: Block, variable: str) -> dict[str, str]:
    """In the settings' order, with the headline first."""
    names = block.stores[variable]
    # The trend is read off the record, which any store holds.
    names = {TREND: names[CLIMATOLOGY]} | names
    return {m: names[m] for m in methods_of(block.workspace.settings, variable) if m in names}


def _own_observations(workspace: Workspace, variable: str) -> xr.DataArray:
    """As in `verify`, a predecessor's record trains but does not score."""
    daily = variable.removesuffix(WEEK_SUFFIX)
    observed = ObservationArchive(workspace.root).read(daily, workspace.stations, borrow=False)
    return observed if daily == variable else weekly_observations(observed)


def _fingerprint(block: Block, variable: str) -> str:
    """A store's name stands for what it was trained on. The archives may have grown since."""
    inputs = Inputs(block.workspace, variable)
    return content_hash(
        [*_stores_of(block, variable).items()], inputs.forecasts(), inputs.observations
    )
