import re

import pytest
import typer.main

from stationcast.cli.app import app


def command_lines(command, words=()):
    yield words
    for name, each in getattr(command, "commands", {}).items():
        yield from command_lines(each, (*words, name))


@pytest.mark.parametrize("words", list(command_lines(typer.main.get_command(app))), ids=" ".join)
def test_help_shows_no_types_and_no_braces(cli, words):
    shown = cli(*words, "--help")
    assert shown.status == 0
    assert not re.search(r"<[a-z ]+>|\{[A-Za-z.]+\}", shown.stdout)
