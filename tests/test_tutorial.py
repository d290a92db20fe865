import re
import runpy
import shlex
from pathlib import Path

REPOSITORY = Path(__file__).parents[1]


def test_the_tutorial_leads_to_a_verified_forecast(cli, prefect_api, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    page = (REPOSITORY / "docs/guides/tutorial.md").read_text()
    names, printed = {}, {}
    for language, block in re.findall(r"(?s)```(\w+)\n(.*?)```", page):
        if language == "python":
            exec(block, names)
        elif language == "toml":
            settings = Path("stationcast.toml")
            settings.write_text(block + settings.read_text())
        else:
            for program, *words in map(shlex.split, block.splitlines()):
                if program == "cd":
                    monkeypatch.chdir(*words)
                elif program == "python":
                    runpy.run_path(str(REPOSITORY / words[0]))
                else:
                    outcome = cli(*words)
                    assert (program, outcome.status) == ("stationcast", 0), outcome.stderr
                    printed[words[0]] = outcome.stdout

    assert "North orchard" in printed["show"]
    assert names["frost"].count() == 5
    crps = names["scores"].query("method == 'auto' and score == 'crps' and lead == 'all'")
    assert (crps["value"] / crps["raw"]).max() < 0.7
    assert Path("data/site/index.html").exists()
