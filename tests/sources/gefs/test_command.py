"""`stationcast fetch`, through its flow."""

from datetime import timedelta

import pytest

from stationcast.workspace import Workspace
from tests.sources.gefs.known import OPERATIONAL, archive_of, stations, step_file, write_run

DAYS = [OPERATIONAL + timedelta(n) for n in range(3)]
RANGE = ("--from", DAYS[0], "--to", DAYS[-1])


def make_workspace(tmp_path):
    bucket = str(tmp_path / "bucket")
    gefs = {"operational": bucket, "reforecast": bucket, "members": 2}
    chosen = {"timezone": "Asia/Taipei", "days": 2, "gefs": gefs}
    return Workspace.create(tmp_path / "here", stations("taipei"), chosen)


def test_one_bad_date_fails_the_flow_after_the_others_are_stored(tmp_path, cli, prefect_api):
    here = make_workspace(tmp_path)
    for day in DAYS[::2]:
        write_run(tmp_path, day)
    step_file(tmp_path, DAYS[0], 1, 48).unlink()
    outcome = cli("--workspace", here.folder, "fetch", *RANGE)
    assert outcome.status == 1
    assert "1 run of 3 failed; the rest is stored. First, 2025-08-02" in outcome.stderr
    # Two runs of 16 files and the terrain, and 12 probes and the terrain for the absent one.
    assert f"in {2 * (16 * 4 + 2) + 12 + 1} requests" in outcome.stderr
    assert "Traceback" not in outcome.stderr
    assert len(archive_of(here).runs()) == 2
    listed = cli("--workspace", here.folder, "fetch", "--holes").stdout
    assert "2025-08-01 tmin 1 48 no such file" in " ".join(listed.split())


def test_a_dry_run_counts_files_and_writes_nothing(tmp_path, cli):
    here = make_workspace(tmp_path)
    choice = ("--years", "2019-2020", "--season", "dJf", "--wednesdays", "--members", 1)
    printed = " ".join(
        cli("--workspace", here.folder, "fetch", *choice, "--dry-run").stdout.split()
    )
    # 13 Wednesdays in the winter months of 2019, and five in December 2020.
    assert f"18 runs, {13 * 3 + 5 * 8} files, {13 * 3 + 5 * 8 + 18 * 24} requests" in printed
    assert 'deficit = "cheap" adds (off)' in printed
    assert "9 of the dates are in neither bucket" in printed
    assert not (here.folder / "data").exists()


@pytest.mark.parametrize(
    "arguments",
    [
        (),
        ("--from", "2020-02-01", "--to", "2020-01-01"),
        (*RANGE, "--season", "winter"),
        (*RANGE, "--season", "13"),
        (*RANGE, "--years", "2010"),
    ],
)
def test_bad_choices_are_refused(tmp_path, cli, arguments):
    outcome = cli("--workspace", make_workspace(tmp_path).folder, "fetch", *arguments)
    assert (outcome.status, outcome.stderr.count("\n")) == (2, 1)
