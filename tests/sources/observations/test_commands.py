import os
import subprocess
import sys

import pandas as pd
import pytest

from stationcast.pipeline import observations
from stationcast.sources.tables import read_stations
from stationcast.stores.observations import ObservationArchive
from tests.sources.builders import make_workspace, saved, series, stations_named

TABLE = "station,date,tmin\n466920,2020-01-01,10.1\n466920,2020-01-02,99\n"


@pytest.fixture
def workspace(tmp_path):
    stations = stations_named("466920", "467441", predecessor=["", "467440"], name=["[red]x", "B"])
    return make_workspace(tmp_path / "workspace", stations, observations={"sources": ["folder"]})


@pytest.mark.parametrize("kind", ["forecasts", "observations"])
def test_a_real_table_is_exported_as_it_was_imported(cli, prefect_api, shared, tmp_path, kind):
    data = shared / "data/virginia_gefsv12"
    stations = read_stations(data / "stations.csv", timezone="America/New_York")
    inside = ("--workspace", make_workspace(tmp_path, stations).folder)
    imported = cli(*inside, "import", kind, data / f"{kind}.csv.gz")
    assert (imported.status, "Warning" in imported.stderr) == (0, False)
    assert cli(*inside, "export", kind, tmp_path / "out.csv.gz").status == 0
    exported, original = pd.read_csv(tmp_path / "out.csv.gz"), pd.read_csv(data / f"{kind}.csv.gz")
    pd.testing.assert_frame_equal(exported, original, check_exact=True)


def test_one_bad_file_refuses_the_import_before_any_server_starts(cli, workspace, tmp_path):
    files = saved(tmp_path, TABLE), saved(tmp_path, TABLE + "466920,never,1\n", "bad.csv")
    outcome = cli("--workspace", workspace.folder, "import", "observations", *files)
    assert (outcome.status, outcome.stderr.count("\n")) == (2, 1)
    assert "bad.csv, line 4" in outcome.stderr
    assert not workspace.root.exists()


def test_odd_times_and_stations_are_kept_with_a_warning(cli, prefect_api, workspace, tmp_path):
    path = saved(
        tmp_path, "station,time,tmin\n466920,2020-01-01T06:00Z,50\nX,2020-01-01T06:00Z,32\n"
    )
    arguments = "import", "observations", path, "--temperature-units", "f"
    outcome = cli("--workspace", workspace.folder, *arguments)
    assert "ends at 18:00Z" in outcome.stderr
    assert "day_end_hour" in outcome.stderr
    assert "added to stations.csv: X" in outcome.stderr
    assert ObservationArchive(workspace.root).rows().value.tolist() == [10, 0]


def test_export_leaves_flagged_values_out_unless_asked(cli, workspace, tmp_path):
    export = ("--workspace", workspace.folder, "export", "observations")
    target = saved(tmp_path, "an earlier export", "out.csv")
    assert (cli(*export, target).status, target.read_text()) == (2, "an earlier export")
    ObservationArchive(workspace.root).add(series([10.1, 99], station="=1+1,"))
    assert "1 flagged" in cli(*export, target).stderr
    assert target.read_text().splitlines()[1:] == ['"\'=1+1,",2020-01-01T18:00:00Z,tmin,10.1']
    cli(*export, tmp_path / "out.parquet", "--flagged")
    assert pd.read_parquet(tmp_path / "out.parquet").flag.tolist() == ["", "impossible"]


def test_the_update_saves_the_good_files_and_fails_when_nothing_can_be_read(
    cli, prefect_api, workspace
):
    incoming, inside = workspace.folder / "incoming", ("--workspace", workspace.folder)
    incoming.mkdir()
    saved(incoming, TABLE)
    saved(incoming, "nonsense", "bad.csv")
    first = cli(*inside, "observations")
    assert first.status == 0
    assert first.stderr.count("2 added") == 1
    assert "1 impossible" in first.stderr
    second = cli(*inside, "observations")
    assert second.status == 1
    assert "bad.csv" in second.stderr
    listed = cli(*inside, "stations").stdout
    assert "[red]x" in listed
    assert "2020-01-01 to 2020-01-02" in listed
    assert "467440: none" in listed


def test_an_interrupted_update_resumes_after_what_it_saved(workspace, monkeypatch):
    incoming = workspace.folder / "incoming"
    incoming.mkdir()
    os.utime(saved(incoming, TABLE, "first.csv"), (1, 1))
    saved(incoming, TABLE.replace("2020-01", "2020-02"), "second.csv")
    source = observations.SOURCES["folder"]

    def interrupted(request):
        yield next(source(request))
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(observations, "SAVE_SECONDS", 0)
        patch.setitem(observations.SOURCES, "folder", interrupted)
        with pytest.raises(KeyboardInterrupt):
            observations.update_observations(workspace)
    resumed = observations.update_observations(workspace).changes
    assert (resumed.added, resumed.unchanged) == (2, 0)
    assert observations.update_observations(workspace, again=True).changes.unchanged == 4


def test_a_preview_starts_no_prefect_and_writes_nothing(tmp_path):
    make_workspace(tmp_path / "farm", stations_named("a"))
    table = saved(tmp_path, "Dia,Lo\n2020-01-13,23\n")
    before = sorted(tmp_path.rglob("*"))
    arguments = ["--workspace", str(tmp_path / "farm"), "import", "observations", str(table)]
    arguments += ["--preview", "--column", "Dia=date", "--column", "Lo=tmin:F"]
    command = [sys.executable, "-X", "importtime", "-m", "stationcast", *arguments]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "column Lo, in F" in done.stdout
    assert "a 2020-01-13 2020-01-13T18:00Z -5" in " ".join(done.stdout.split())
    assert not {"prefect", "pint"} & set(done.stderr.split())
    assert sorted(tmp_path.rglob("*")) == before
