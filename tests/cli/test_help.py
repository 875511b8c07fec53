import re

import pytest
from typer.testing import CliRunner

from ruby_bluesky.cli._app import app


def panels_of(command):
    """The options in each panel of a command's help, in the order shown."""
    text = CliRunner().invoke(app, [command, "--help"], env={"COLUMNS": "200"}).output
    panels = re.split(r"^[╭┌]─", re.sub(r"\x1b\[[\d;]*m", "", text), flags=re.MULTILINE)[1:]
    return list(filter(None, (re.findall(r"^│ (--[\w-]+)", each, re.MULTILINE) for each in panels)))


@pytest.mark.parametrize(
    ("command", "common", "rare"),
    [
        ("replay", "--scale", "--gauge-name"),
        ("tag", "--out", "--gauge-name"),
        ("report", "--cell", "--as-recorded"),
        ("eos", "--fix", "--electrons"),
        ("fit", "--lambda0", "--overwrite"),
        ("amend", "--why", "--gauge-name"),
    ],
)
def test_help_begins_with_the_few_options_that_most_people_need(command, common, rare):
    first, *others = panels_of(command)
    assert common in first
    assert len(first) <= 10
    assert any(rare in panel for panel in others)


def test_a_shared_option_keeps_its_panel_in_other_commands():
    assert "--scale" not in panels_of("spectrum")[0]
