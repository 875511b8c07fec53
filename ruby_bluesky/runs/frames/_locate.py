"""Find detector files, also after they have moved."""

import os
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from functools import cached_property
from pathlib import Path

from ruby_bluesky.errors import FileError


class FileLocator:
    """Finds a file: in the folder that the user named, where it was written, or by the store.

    Args:
        frames_dir: A folder that holds the files, at any depth.
        store: The journal's folder.
    """

    def __init__(self, frames_dir: str | os.PathLike[str] | None, store: Path | None) -> None:
        self._folder = None if frames_dir is None else Path(frames_dir).expanduser().absolute()
        if self._folder and not self._folder.is_dir():
            raise FileError(f"There is no folder {self._folder}: name the one with the frames.")
        self._roots = (store, store.parent) if store else ()

    def find_all(self, recorded: Iterable[str]) -> dict[str, Path]:
        """Give the files that are found. One that two recorded paths lead to is left out."""
        found = {each: path for each in set(recorded) if (path := self.find(each))}
        claims = Counter(found.values())
        return {e: path for e, path in found.items() if claims[path] == 1 or path == Path(e)}

    def find(self, recorded: str) -> Path | None:
        """Give the file whose path ends most like the recorded one."""
        names = [name for name in re.split(r"[/\\]", recorded) if name not in ("", ".", "..")]
        if not names:
            return None
        if namesakes := self._by_name.get(names[-1]):
            likeness = [_shared_end(names, path.parts) for path in namesakes]
            best = max(likeness)
            return namesakes[likeness.index(best)] if likeness.count(best) == 1 else None
        moved = (root.joinpath(*names[i:]) for i in range(len(names)) for root in self._roots)
        # os.path, as Path.is_file raises for a folder that may not be entered.
        return next((p.absolute() for p in (Path(recorded), *moved) if os.path.isfile(p)), None)  # noqa: PTH113

    @cached_property
    def _by_name(self) -> dict[str, list[Path]]:
        files = defaultdict(list)
        for folder, _, names in os.walk(self._folder) if self._folder else ():
            for name in names:
                files[name].append(Path(folder, name))
        return files


def _shared_end(one: Sequence[str], other: Sequence[str]) -> int:
    return len(os.path.commonprefix([list(one)[::-1], list(other)[::-1]]))  # noqa: RUF071
