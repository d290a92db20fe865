"""The hindcast of a workspace's archive: real forecasts in Virginia, and simulated ones."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from stationcast.errors import InputError
from stationcast.evaluation import evaluate
from stationcast.evaluation.document import as_document
from stationcast.pipeline.hindcast import hindcast
from stationcast.pipeline.inputs import Inputs, scheme_of
from stationcast.pipeline.train import train
from stationcast.sources.tables import read_matched, read_stations
from stationcast.stores.forecasts import ForecastArchive
from stationcast.stores.hindcasts import HindcastStore
from stationcast.stores.observations import ObservationArchive
from stationcast.stores.summaries import summaries
from stationcast.verification.summary import of_season
from stationcast.workspace import Workspace
from tests.pipeline.workspaces import stocked_workspace

EVENTS = ["tmin <= 0", "tmin <= p15", "tmin <= 0 for 2 days"]


@pytest.fixture(scope="module")
def tables(shared):
    folder = shared / "data/virginia_gefs"
    files = (folder / f"{kind}.csv.gz" for kind in ("forecasts", "observations"))
    options = {"stations_path": folder / "stations.csv", "timezone": "America/New_York"}
    found = read_matched(*files, variable="tmin", drop_flagged=True, **options)
    return found.forecasts[:, :, :4], found.observations


def virginia(folder, shared, forecasts, observations, method):
    stations = read_stations(
        shared / "data/virginia_gefs/stations.csv", timezone="America/New_York"
    )
    settings = {"timezone": "America/New_York", "variables": ["tmin"], "days": 4, "events": EVENTS}
    workspace = Workspace.create(folder, stations, settings | {"training": {"methods": [method]}})
    ForecastArchive(workspace.root).add_table([forecasts])
    ObservationArchive(workspace.root).add(observations)
    train(workspace)
    return workspace


def flat(document, path=()):
    if not isinstance(document, dict | list):
        return {path: document}
    items = document.items() if isinstance(document, dict) else enumerate(document)
    return {k: v for name, part in items for k, v in flat(part, (*path, name)).items()}


def test_it_gives_the_scores_of_evaluate(tmp_path, shared, tables):
    workspace = virginia(tmp_path, shared, *tables, "auto")
    own = as_document(hindcast(workspace).evaluations["tmin"])
    scheme = scheme_of(workspace.settings)
    expected = as_document(evaluate(*tables, methods=["auto"], scheme=scheme, events=EVENTS))
    assert own.pop("record") == "hindcast"
    assert own["cases"] > 3000
    own, expected = flat(own), flat(expected)
    assert own.keys() == expected.keys()
    for key, value in expected.items():
        assert own[key] == (pytest.approx(value, rel=1e-4) if type(value) is float else value), key
    winter = of_season(summaries(workspace.root)["hindcast"]["tmin"], "DJF")
    for name in ("maximum_value", "learnt_value", "hit_rate", "pit_histogram"):
        assert winter[name].notnull().any(), name


def test_a_held_out_year_shapes_neither_its_forecasts_nor_its_thresholds(tmp_path, shared, tables):
    forecasts, observations = tables
    changed = observations.where(observations["time"].dt.year != 2019, observations - 3)
    # The year's first hours end the last day of 2018.
    changed = changed.where(changed["time"].dt.dayofyear > 1, observations)
    found = []
    for name, record in (("before", observations), ("after", changed)):
        workspace = virginia(tmp_path / name, shared, forecasts, record, "emos")
        summary = hindcast(workspace, cases=tmp_path / "cases.csv").evaluations["tmin"].summary
        assert summary.headline == "emos"
        rows = pd.read_csv(tmp_path / "cases.csv")
        rows = rows[rows["init_time"].between("2019-01-01", "2019-12-27")]
        found.append((summary["yearly_action_threshold"], rows.filter(regex=r"^q\d")))
    (before, old), (after, new) = found
    assert len(old) > 5000
    pd.testing.assert_frame_equal(old.reset_index(drop=True), new.reset_index(drop=True))
    xr.testing.assert_identical(before.sel(fold="2019"), after.sel(fold="2019"))
    assert abs(before - before["cost_loss"]).sel(fold="2019").max() > 0.05
    assert (before != after).sel(fold="2020").any()


def test_unchanged_input_is_not_scored_again_and_damage_or_change_is(tmp_path):
    workspace = stocked_workspace(tmp_path)
    with pytest.raises(InputError, match="stationcast train"):
        hindcast(workspace)
    train(workspace)
    folder = Path(HindcastStore(workspace.root).folder.url, "tmin")
    first = hindcast(workspace)
    written = sorted(folder.rglob("*"))
    again = hindcast(workspace)
    assert (first.scored, again.scored, sorted(folder.rglob("*"))) == (["tmin"], [], written)
    assert as_document(first.evaluations["tmin"]) == as_document(again.evaluations["tmin"])
    assert again.evaluations["tmin"].summary.simulated == 1

    next(folder.glob("*.zarr/score/c/*/*/*")).write_bytes(b"rubbish")
    assert hindcast(workspace).scored == ["tmin"]
    correction = Inputs(workspace, "tmin").observations[:, -100:-99] + np.float32(1)
    ObservationArchive(workspace.root).add(correction)
    assert hindcast(workspace).scored == ["tmin"]
    with pytest.raises(InputError, match="Use one of: tmin"):
        hindcast(workspace, "tmax")


def test_the_command_prints_json_writes_cases_and_gives_decide_a_record(tmp_path, cli, prefect_api):
    workspace = stocked_workspace(tmp_path / "work")
    train(workspace)

    def run(*arguments):
        outcome = cli("--workspace", workspace.folder, *arguments)
        assert outcome.status == 0, outcome.stderr
        return outcome.stdout

    path = tmp_path / "cases.csv"
    document = json.loads(run("hindcast", "--variable", "tmin", "--json", "--cases", path))
    crps = pd.read_csv(path).groupby("method")["crps"].mean()
    assert crps["ekdmos"] == pytest.approx(document["methods"]["ekdmos"]["crps"], rel=1e-4)
    assert f"{crps['ekdmos']:.3f}" in run("hindcast")
    run("forecast", "--date", Inputs(workspace, "tmin").forecasts().indexes["init_time"][-1].date())
    advice = run("decide", "--cost-loss", "0.2")
    for text in ("The record is that of hindcasts", "Season alone", "Best from"):
        assert text in advice
