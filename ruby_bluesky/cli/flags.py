"""``ruby-bluesky flags``."""

from ruby_bluesky.cli._help import HelpSection
from ruby_bluesky.cli._options import Json
from ruby_bluesky.cli._output import print_json, print_paragraph
from ruby_bluesky.flags import Flag

SECTION = HelpSection.LOOK_UP


def flags(as_json: Json = False) -> None:
    """List every flag, with what to do about it."""
    if as_json:
        print_json([{"name": f, "refuses": f.refuses, "advice": f.advice} for f in Flag])
        return
    for refuses, heading in ((True, "Refusals: no pressure"), (False, "\nWarnings: a pressure")):
        print(heading)
        for flag in Flag:
            if flag.refuses is refuses:
                print_paragraph(f"  {flag}: {flag.advice}")
