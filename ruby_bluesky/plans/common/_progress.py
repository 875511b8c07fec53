"""Show how far a long plan has come."""

import sys
import time

_LOG_PERIOD_S = 30.0


class Progress:
    """One line that is rewritten on a terminal, and printed now and then elsewhere."""

    def __init__(self) -> None:
        self._began_s = self._printed_s = time.monotonic()
        self._width = 0

    def show(self, text: str, done: float) -> None:
        """Show the text, with the share of the plan that is done and the time that is left."""
        now_s = time.monotonic()
        line = f"{min(max(done, 0), 1):4.0%} {text}"
        if 0.05 < done < 1:
            line += f", about {(now_s - self._began_s) * (1 - done) / done / 60:.1f} min left"
        if sys.stderr.isatty():
            # The cursor goes back to the margin, so that other output overwrites the line.
            print(line.ljust(self._width), end="\r", file=sys.stderr, flush=True)
            self._width = len(line)
        elif now_s - self._printed_s > _LOG_PERIOD_S:
            self._printed_s = now_s
            print(line, file=sys.stderr, flush=True)

    def clear(self) -> None:
        """Erase the line, before other output."""
        if self._width:
            print(" " * self._width, end="\r", file=sys.stderr, flush=True)
        self._width = 0
