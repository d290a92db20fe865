import shutil

import numpy as np
import pytest

from stationcast import open_workspace
from tests.pipeline.whole_workspaces import damage_found


@pytest.fixture
def folder(whole, tmp_path):
    return shutil.copytree(whole, tmp_path / "copy")


@pytest.mark.parametrize("edited_first", [False, True])
def test_a_renamed_station_keeps_its_record(cli, whole, folder, edited_first):
    if edited_first:
        listed = folder / "stations.csv"
        listed.write_bytes(listed.read_bytes().replace(b"001,", b"TPE,"))
        assert "stations rename" in cli("--workspace", folder, "status").stdout
    old = "001" if edited_first else "coast"
    assert cli("--workspace", folder, "stations", "rename", old, "TPE").status == 0
    before, after = open_workspace(whole), open_workspace(folder)
    assert list(after.stations.index) == ["TPE", "002", "003"]
    np.testing.assert_array_equal(after.observations("tmin"), before.observations("tmin"))
    np.testing.assert_array_equal(after.forecasts("tmin"), before.forecasts("tmin"))
    if not edited_first:
        after.verify()
        assert after.scores("tmin").attrs["cases"] == before.scores("tmin").attrs["cases"]
        assert damage_found(folder) == []


@pytest.mark.parametrize("new", ["002", "=1+1", "../x", "7.0", ""])
def test_an_id_that_is_taken_or_unfit_changes_nothing(cli, whole, folder, new):
    assert cli("--workspace", folder, "stations", "rename", "001", new).status == 2
    assert len(list(folder.rglob("*"))) == len(list(whole.rglob("*")))


def test_a_moved_station_borrows_its_old_record(cli, folder):
    place = ("--to", "25.05,121.52", "--elevation", "20", "--new-id", "001B")
    assert cli("--workspace", folder, "stations", "move", "001", *place).status == 0
    opened = open_workspace(folder)
    assert opened.stations.loc["001B", ["latitude", "elevation"]].tolist() == [25.05, 20]
    assert opened.observations("tmin")["borrowed_from"].values.tolist() == ["001", "", ""]


def test_a_removed_station_s_record_stays(cli, whole, folder):
    assert cli("--workspace", folder, "stations", "remove", "Plain").status == 0
    assert list(open_workspace(folder).stations.index) == ["001", "002"]
    (folder / "stations.previous.csv").replace(folder / "stations.csv")
    assert (
        open_workspace(folder)
        .observations("tmin")
        .equals(open_workspace(whole).observations("tmin"))
    )


def test_a_second_change_does_not_lose_the_user_s_own_columns(cli, folder):
    listed = folder / "stations.csv"
    header, *rows = listed.read_text("utf-8-sig").splitlines()
    own = "\n".join([f"{header},keeper", *(f"{row},the co-op" for row in rows)])
    listed.write_text(own, "utf-8")
    first = cli("--workspace", folder, "stations", "move", "001", "--to", "25.05,121.52")
    second = cli("--workspace", folder, "stations", "remove", "003")
    assert "stations.previous.csv" in first.stdout
    assert "stations.previous-2.csv" in second.stdout
    assert (folder / "stations.previous.csv").read_text("utf-8") == own
    assert "25.05" in (folder / "stations.previous-2.csv").read_text("utf-8")


def test_a_removal_can_be_repeated(cli, folder):
    first, second = (cli("--workspace", folder, "stations", "remove", "003") for _ in range(2))
    assert (first.status, second.status) == (0, 0)
    assert "removed already" in second.stdout
    assert cli("--workspace", folder, "stations", "remove", "004").status == 2
