import re
import shlex

import pytest
import typer

from ruby_bluesky.cli._app import app

GROUP = typer.main.get_command(app)
COMMANDS = {name: each for name, each in GROUP.commands.items() if name != "standards"} | {
    f"standards {name}": each for name, each in GROUP.commands["standards"].commands.items()
}


@pytest.mark.parametrize("name", COMMANDS)
def test_help_is_plain_and_begins_with_a_few_options(cli, name):
    status, out, _ = cli(*name.split(), "--help")
    panels = re.split(r"(?m)^[╭┌]─", re.sub(r"\x1b\[[\d;]*m", "", out))
    first, *others = filter(None, (re.findall(r"(?m)^│ (--[\w-]+)", each) for each in panels))
    assert status == 0
    assert len(first) <= 9
    assert not re.search(r"<\w|None", out)
    command = COMMANDS[name]
    options = [each.opts[0] for each in command.params if each.opts[0].startswith("--")]
    assert sorted(first + sum(others, [])) == sorted([*options, "--help"])  # noqa: RUF017
    if command.epilog:
        assert command.epilog.startswith(name)
        command.make_context(name, shlex.split(command.epilog.removeprefix(name)))


@pytest.mark.parametrize("call", [["--help"], []])
def test_the_first_help_lists_every_command(cli, call):
    out = re.sub(r"\x1b\[[\d;]*m", "", cli(*call)[1])
    assert sorted(re.findall(r"(?m)^│ (\w+) ", out)) == sorted(GROUP.commands)


@pytest.mark.parametrize("call", ["pressure 700 --guide 700", "pressure 700 --lambda0-sigma 0.1"])
def test_a_command_refuses_an_option_that_would_do_nothing(cli, call):
    assert cli(*call.split())[0] == 2
