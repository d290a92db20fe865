import re
import shlex
from pathlib import Path

import pytest
import typer.main

from scripts.settings_page import settings_page
from stationcast.cli.app import app

REPOSITORY = Path(__file__).parents[1]
PAGES = [REPOSITORY / "README.md", *sorted((REPOSITORY / "docs").rglob("*.md"))]


def test_the_settings_page_is_current():
    assert (REPOSITORY / "docs/reference/settings.md").read_text() == settings_page()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: f"{page.parent.name}/{page.stem}")
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"(?m)^#+ (.+)", target.read_text().lower())
            assert anchor in [re.sub(r"[^\w -]", "", h).replace(" ", "-") for h in headings]


def test_the_source_files_that_the_docs_name_exist():
    text = "\n".join(page.read_text() for page in PAGES)
    named = re.findall(r"[` ]((?:stationcast|tests|benchmarks|scripts|examples)/[\w/]+\.py)", text)
    assert len(named) > 5
    assert [path for path in named if not (REPOSITORY / path).exists()] == []


def test_every_command_and_flag_in_the_docs_exists():
    text = "\n".join(page.read_text() for page in PAGES).replace("\\\n", " ")
    blocks = "\n".join(re.findall(r"(?s)```sh\n(.*?)```", text))
    lines = re.findall(r"(?m)^stationcast (.+)", blocks)
    assert len(lines) > 20
    for line in lines:
        command, words = typer.main.get_command(app), shlex.split(line, comments=True)
        while words:
            word = words.pop(0)
            options = {flag: each for each in command.params for flag in each.opts}
            if word.startswith("--"):
                assert word in options, line
                words = words if options[word].is_flag else words[1:]
            elif hasattr(command, "commands"):
                assert word in command.commands, line
                command = command.commands[word]
