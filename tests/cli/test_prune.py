import shutil

from tests.pipeline.whole_workspaces import DAYS, damage_found


def test_old_copies_go_on_request_and_come_back_the_same(cli, whole, tmp_path):
    folder = shutil.copytree(whole, tmp_path / "copy")

    def copies():
        return {path: path.read_bytes() for path in folder.glob("data/products/*/2*/*/*.csv")}

    before = copies()
    for options in ((), ("--copies", "--dry-run")):
        assert cli("--workspace", folder, "prune", *options).status == 0
        assert copies() == before
    assert "copies of 2 editions" in cli("--workspace", folder, "prune", "--copies").stdout
    assert [path.parents[1].name for path in copies()] == [str(DAYS[-1])]
    assert damage_found(folder) == []
    for day in DAYS[:-1]:
        cli("--workspace", folder, "prune", "--restore", day)
    assert copies() == before
