import re
from pathlib import Path

import pytest
import typer

from ruby_bluesky.cli._app import app
from ruby_bluesky.flags import Flag

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def name_of(page):
    return page.relative_to(ROOT).as_posix()


def blocks_of(page):
    return re.findall(r"^```python\n(.*?)^```", page.read_text("utf-8"), re.DOTALL | re.MULTILINE)


@pytest.mark.parametrize("page", list(filter(blocks_of, PAGES)), ids=name_of)
def test_the_code_of_a_page_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    namespace = {"__name__": "page"}
    for block in blocks_of(page):
        exec(compile(block, page.name, "exec"), namespace)


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_every_link_leads_somewhere(page):
    for target, heading in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        path = page.parent / target if target else page
        assert path.exists(), target
        if heading:
            titles = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.MULTILINE)
            assert heading in [re.sub(r"[^\w -]", "", t).lower().replace(" ", "-") for t in titles]


def test_every_command_line_has_only_real_options():
    text = "".join(page.read_text("utf-8") for page in PAGES)
    code = re.findall(r"(?s)```sh\n(.*?)```", text) + re.findall(r"`(ruby-bluesky [^`]*)`", text)
    lines = re.findall(r"(?m)^ruby-bluesky ([a-z][^#\n]*)", "\n".join(code))
    group = typer.main.get_command(app)
    assert len(lines) > 50
    for line in lines:
        name, second, *_ = [*line.split(), ""]
        command = group.commands[name]
        command = command.commands[second] if hasattr(command, "commands") else command
        known = {word for each in command.params for word in (*each.opts, *each.secondary_opts)}
        assert set(re.findall(r"--[\w-]+", line)) <= known, line


def test_the_flags_page_says_what_the_code_says():
    text = (ROOT / "docs/reference/flags.md").read_text("utf-8")
    for refuses, part in zip((True, False), text.split("## Warnings"), strict=True):
        rows = re.findall(r"^\| `(\w+)` \| (.*) \|$", part, re.MULTILINE)
        assert rows == [(flag, flag.advice) for flag in Flag if flag.refuses is refuses]
