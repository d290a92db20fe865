import re
import subprocess
import sys

import pytest

from stationcast.errors import InputError
from stationcast.settings import Settings, load_settings
from stationcast.settings.template import render_settings
from stationcast.workspace import Workspace

STATIONS = "station,name,latitude,longitude\n007,Bond,39.8,-104.7\n"


@pytest.fixture
def listed(tmp_path):
    path = tmp_path / "mine.csv"
    path.write_text(STATIONS)
    return path


def settings_from(tmp_path, text):
    path = tmp_path / "stationcast.toml"
    path.write_text(text, encoding="utf-8")
    return load_settings(path)


def test_the_commented_defaults_are_the_real_ones(tmp_path):
    uncommented = re.sub(r"(?m)^# (\w+ = .+|  .*|\])$", r"\1", render_settings({}))
    assert "\nmembers = 31" in uncommented
    assert settings_from(tmp_path, uncommented) == Settings()


def test_the_environment_overrides_one_key_and_leaves_its_table(tmp_path, monkeypatch):
    monkeypatch.setenv("STATIONCAST_GEFS__MEMBERS", "7")
    gefs = settings_from(tmp_path, '[gefs]\nmembers = 5\noperational = "here"').gefs
    assert (gefs.members, gefs.operational) == (7, "here")


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("[gefs]\nmember = 5", "unknown key gefs.member. Did you mean gefs.members?"),
        ("days = 99", "days: Input should be less than or equal to 34"),
        ('timezone = "Mars"', "Unknown time zone 'Mars'"),
        ('events = ["cold"]', "Cannot read the event 'cold'"),
        ("days = ", "Correct the TOML"),
    ],
)
def test_a_wrong_setting_is_named_with_its_file(tmp_path, text, said):
    with pytest.raises(InputError, match=re.escape(said)) as refused:
        settings_from(tmp_path, text)
    assert "stationcast.toml" in str(refused.value)


def test_init_makes_taiwan_ready_to_run(cli, tmp_path):
    assert cli("init", tmp_path / "tw", "--region", "taiwan").status == 0
    workspace = Workspace.open(tmp_path / "tw")
    assert workspace.stations.loc["466920", "day_end"] == 18
    assert workspace.settings.observations.sources


def test_init_with_own_stations_names_no_service(cli, tmp_path, listed):
    made = cli("init", tmp_path / "w", "--stations", listed, "--timezone", "America/Denver")
    workspace = Workspace.open(tmp_path / "w")
    assert made.status == 0
    assert workspace.stations["day_end"].to_dict() == {"007": 30}
    assert not workspace.settings.observations.sources


def test_init_guesses_no_time_zone(cli, tmp_path, listed):
    refused = cli("init", tmp_path / "w", "--stations", listed)
    assert (refused.status, "--timezone" in refused.stderr) == (2, True)
    assert not (tmp_path / "w").exists()


def test_init_overwrites_nothing(cli, tmp_path):
    (tmp_path / "stations.csv").write_text(STATIONS)
    assert cli("init", tmp_path, "--region", "taiwan").status == 2
    own = ("init", tmp_path, "--stations", tmp_path / "stations.csv", "--timezone", "UTC")
    assert cli(*own).status == 0
    assert cli(*own).status == 2
    assert cli("demo", tmp_path).status == 2
    assert (tmp_path / "stations.csv").read_text() == STATIONS


def test_a_command_outside_a_workspace_says_what_to_do(cli, tmp_path):
    refused = cli("--workspace", tmp_path, "train")
    assert (refused.status, refused.stderr.count("\n")) == (2, 1)
    assert "stationcast init" in refused.stderr


def test_help_loads_no_heavy_library():
    code = "import sys, stationcast.cli.app; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    )
    assert "typer" in loaded.stdout.split()
    assert not {"numpy", "pandas", "prefect", "pydantic"} & set(loaded.stdout.split())
