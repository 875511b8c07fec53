"""Read TOML as editors save it, and explain what they get wrong."""

import re
import tomllib
from pathlib import Path
from typing import Any

from ruby_bluesky._reading import encoding_of, read_bounded
from ruby_bluesky.errors import FileError

_LARGEST_BYTES = 1_000_000
BACKSLASH_CURE = r"Put a Windows path in single quotes, as in 'C:\runs'."
_CURES = {
    r"^\s*\[": "Each table may appear once, and its name goes in square brackets.",
    r"\\": BACKSLASH_CURE,
    r"[“”‘’„]": "Use straight quotes.",
    r"=\s*-?\d+,\d": "Write a decimal point, not a comma.",
    r"=\s*(True|False|TRUE|FALSE)\b": "Write true or false in lower case.",
    r"=\s*-?[\d.]+\s*[^\d\s.#]": "Write the number alone: the key names its unit.",
    r"=\s*-?\.\d": "Write a 0 before the decimal point.",
    r"=\s*[A-Za-z/]": "Put text in quotes.",
    "": "Write each setting once, as key = value.",
}


def read_toml(path: Path) -> dict[str, Any]:
    """Give the file's tables."""
    text = _decode(read_bounded(path, _LARGEST_BYTES, "a station's file"))
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise FileError(f"{path} nests its brackets too deeply: it is no station's file.") from None
    except tomllib.TOMLDecodeError as error:
        lines = text.rstrip().split("\n")
        found = re.search(r"line (\d+)", str(error))
        number = min(int(found[1]), len(lines)) if found else len(lines)
        line = lines[number - 1]
        cure = next(cure for pattern, cure in _CURES.items() if re.search(pattern, line))
        # Only the key is shown, as the value could be a secret that was pasted there.
        key = re.match(r"\s*([\w-]+(?=\s*=)|\[[\w.-]+\])", line)
        reason = str(error).partition(" (at ")[0]
        where = f"{path}, line {number}" + (f" ({key[1]})" if key else "")
        raise FileError(f"{where}: {reason}. {cure}") from None


def _decode(data: bytes) -> str:
    # A code page spoils only what is not ASCII: harmless in a comment, and refused in a value.
    text = data.decode(encoding_of(data) or "utf-8", errors="replace").replace("\ufeff", "")
    text = re.sub(r"\r*\n|\r", "\n", text).rstrip("\0\x1a")
    # Pasting from a web page brings other spaces. Those inside quotes are meant.
    return re.sub(
        r"""("[^"\n]*"|'[^'\n]*')|[\u00a0\u2009\u200b\u202f]""", lambda m: m[1] or " ", text
    )
