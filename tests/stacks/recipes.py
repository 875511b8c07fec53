"""The recipes for other stacks in docs/how-to, as files."""

import re
from pathlib import Path

PAGE = "".join(
    (Path(__file__).parents[2] / f"docs/how-to/{name}.md").read_text(encoding="utf-8")
    for name in ("own-profile", "apsbits", "blueapi", "queue-server")
)


def block(language):
    return re.search(rf"(?s)```{language}\n(.*?)```", PAGE)[1]


def recipe(name):
    """Give the block whose first line is a comment with this name."""
    return re.search(rf"(?s)```\w+\n# {re.escape(name)}\n(.*?)```", PAGE)[1]


def write_recipes(folder, *names):
    for name in names:
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_text(recipe(name), encoding="utf-8")
