"""A line of progress for a person who waits, and none for a program that compares output."""

import sys
import time

_PATIENCE = 3.0  # Seconds before the line appears.


def _person_is_watching() -> bool:
    shell = getattr(sys.modules.get("IPython"), "get_ipython", lambda: None)()
    if hasattr(kernel := getattr(shell, "kernel", None), "get_parent"):
        # A front end with a keyboard allows input; nbval and papermill do not.
        return bool(kernel.get_parent().get("content", {}).get("allow_stdin"))  # type: ignore[union-attr]
    return sys.stderr is not None and sys.stderr.isatty()


class Progress:
    """Shows the share of the work that is done, on standard error."""

    def __init__(self) -> None:
        self.started = time.monotonic()
        self.next_update = self.started + _PATIENCE
        self.width = 0

    def show(self, share: float) -> None:
        """Rewrite the line, at most twice a second."""
        now = time.monotonic()
        if now < self.next_update or share <= 0:
            return
        self.next_update = now + 0.5
        if _person_is_watching():
            left = (now - self.started) * (1 - share) / share
            line = f"splitlib: {share:.0%} done, about {left:.0f} s left"
            self.width = max(self.width, len(line))
            print("\r" + line.ljust(self.width), end="", file=sys.stderr, flush=True)

    def clear(self) -> None:
        """Remove the line, if there is one."""
        if self.width:
            print("\r" + " " * self.width + "\r", end="", file=sys.stderr, flush=True)
