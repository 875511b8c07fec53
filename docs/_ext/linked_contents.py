"""Make the site's menus from the links of each ``index.md``, so that pages stay plain Markdown.

A page that the index of its folder doesn't link to is in no menu, and that fails the build.
"""

import re

from sphinx.application import Sphinx

_PART = re.compile(r"\]\(([\w-]+/index)\.md\)")
_PAGE_BESIDE = re.compile(r"\]\(([\w-]+)\.md\)")


def _menu(pages: list[str], caption: str = "") -> str:
    options = ":hidden:\n" + (f":caption: {caption}\n" if caption else "")
    return "\n\n```{toctree}\n" + options + "\n" + "\n".join(pages) + "\n```\n" if pages else ""


def _add_menus(app: Sphinx, name: str, source: list[str]) -> None:
    if name == "index":
        source[0] += _menu(_PART.findall(source[0]))
    elif name.endswith("/index"):
        top, *sections = re.split(r"(?m)^## ", source[0])
        source[0] += _menu(_PAGE_BESIDE.findall(top))
        for section in sections:
            source[0] += _menu(_PAGE_BESIDE.findall(section), caption=section.partition("\n")[0])


def setup(app: Sphinx) -> dict[str, bool]:
    """Register with Sphinx."""
    app.connect("source-read", _add_menus)
    return {"parallel_read_safe": True}
