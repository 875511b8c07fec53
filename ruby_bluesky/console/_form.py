"""Read what was typed, and refuse a bad entry by its field."""

import math
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from ruby_bluesky.console._access import Refusal
from ruby_bluesky.errors import InputError

MAX_TARGETS = 1000
_MAX_TEXT = 200
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d{1,3})?", re.ASCII | re.IGNORECASE)
_POINT = "Write decimals with a point, as in 1.5."


def bad(field: str, message: str) -> Refusal:
    """Build the refusal of one entry."""
    return Refusal(message, 422, field)


@contextmanager
def about(field: str) -> Iterator[None]:
    """Put what the library objects to beside this field."""
    try:
        yield
    except InputError as error:
        raise bad(field, str(error)) from error


class Form:
    """The entries of a request, as JSON values or as the text that was typed."""

    def __init__(self, values: Mapping[str, Any]) -> None:
        self._values = values
        self._read: set[str] = set()

    def has(self, field: str) -> bool:
        """Tell whether the field is filled in."""
        self._read.add(field)
        value = self._values.get(field)
        return value is not None and not (isinstance(value, str) and not value.strip())

    def check_all_read(self) -> None:
        """Refuse a field that nothing asked for, which may be a misspelt one."""
        for field in sorted(self._values.keys() - self._read):
            known = ", ".join(sorted(self._read)) or "none"
            raise bad(field, f"There is no field {field!r} here. The fields are: {known}.")

    def text(self, field: str, missing: str = "") -> str:
        """Give a line of text. If ``missing`` is given, that is the refusal of an empty one."""
        if not self.has(field):
            if missing:
                raise bad(field, missing)
            return ""
        value = self._values[field]
        if not isinstance(value, str) or not " ".join(value.split()).isprintable():
            raise bad(field, "Give a line of plain text.")
        if len(value) > _MAX_TEXT:
            raise bad(field, f"Keep it under {_MAX_TEXT} characters.")
        return " ".join(value.split())

    def choice(self, field: str, choices: Iterable[str]) -> str:
        """Give one of these."""
        names = list(choices)
        if not self.has(field) or self._values[field] not in names:
            raise bad(field, f"Choose one of: {', '.join(names)}." if names else "There is none.")
        return str(self._values[field])

    def choices(self, field: str, choices: Iterable[str]) -> list[str]:
        """Give some of these; all of them if the field is absent."""
        names = list(choices)
        chosen = self._values[field] if self.has(field) else names
        if not isinstance(chosen, list) or not all(each in names for each in chosen):
            raise bad(field, f"Give a list from: {', '.join(names)}.")
        return [name for name in names if name in chosen]

    def flag(self, field: str) -> bool:
        """Give true or false; false if the field is absent."""
        if self.has(field) and not isinstance(self._values[field], bool):
            raise bad(field, "Give true or false.")
        return self._values.get(field) is True

    def number(self, field: str) -> float:
        """Give a finite number."""
        if not self.has(field):
            raise bad(field, "Give a number.")
        return _number(field, self._values[field])

    def positive(self, field: str) -> float:
        """Give a number above 0."""
        if (value := self.number(field)) <= 0:
            raise bad(field, "Give a number above 0.")
        return value

    def whole(self, field: str) -> int:
        """Give a whole number above 0."""
        if not (value := self.positive(field)).is_integer():
            raise bad(field, "Give a whole number.")
        return int(value)

    def optional(self, field: str) -> float | None:
        """Give a number above 0, or None for an empty field."""
        return self.positive(field) if self.has(field) else None

    def targets(self) -> tuple[str, list[float]]:
        """Give the pressures of a list or a range, and the field to blame for a wrong one."""
        if any([self.has(field) for field in ("from_gpa", "to_gpa", "step_gpa")]):  # noqa: C419
            if self.has("targets_gpa"):
                raise bad("targets_gpa", "Give either a list or a range, not both.")
            return "to_gpa", self._range()
        if not self.has("targets_gpa"):
            raise bad("targets_gpa", "Give the pressures, as in 2, 4, 6.")
        given = self._values["targets_gpa"]
        if isinstance(given, str):
            # "1,5 2,5" and "1,5" could be halves or whole numbers, and only one is meant.
            if re.search(r"\d,\d", given) and not re.fullmatch(r"[\d.]+(,[\d.]+){2,}", given):
                raise bad("targets_gpa", f"{_POINT} Put a space after each comma of the list.")
            given = re.findall(r"[^\s,;]+", given)
        if not isinstance(given, list) or not 0 < len(given) <= MAX_TARGETS:
            raise bad("targets_gpa", f"Give a list of 1 to {MAX_TARGETS} pressures.")
        targets_gpa = [_number("targets_gpa", each) for each in given]
        if min(targets_gpa) <= 0:
            raise bad("targets_gpa", "Each pressure must be above 0 GPa.")
        return "targets_gpa", targets_gpa

    def _range(self) -> list[float]:
        first, last, step = map(self.positive, ("from_gpa", "to_gpa", "step_gpa"))
        steps = abs(last - first) / step + 1e-9
        if steps >= MAX_TARGETS:
            raise bad("step_gpa", f"That is over {MAX_TARGETS} points: take a larger step.")
        step = math.copysign(step, last - first)
        return [round(first + index * step, 9) for index in range(int(steps) + 1)]


def _number(field: str, value: object) -> float:
    text = str(value).strip().replace("\N{MINUS SIGN}", "-")
    if not (_NUMBER.fullmatch(text) and math.isfinite(float(text))):
        cure = _POINT if re.fullmatch(r"[+-]?\d*,\d+", text) else "Give only the number."
        raise bad(field, f"“{text[:20]}” is not a number. {cure}")
    return float(text)
