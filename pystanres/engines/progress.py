"""Progress bars: shown in terminals and notebooks, silent in pipes."""

import io
import re
import sys
import threading
from typing import Any

_ITERATION = re.compile(r"(?:Chain \[(\d+)\] )?Iteration:\s*(\d+) /")


def someone_is_watching() -> bool:
    """Whether output goes to a terminal or a notebook."""
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    return hasattr(shell, "kernel") or (sys.stderr is not None and sys.stderr.isatty())


def progress_bar(total: int | None, description: str, *, show: bool) -> Any:
    """A bar that clears itself when closed."""
    from tqdm import tqdm

    return tqdm(total=total, desc=description, leave=False, disable=not show, file=sys.stderr)


class ChainProgress(io.StringIO):
    """A text stream that turns Stan's iteration lines into one bar over all chains."""

    def __init__(self, total: int, *, show: bool) -> None:
        super().__init__()
        self._bar = progress_bar(total, "Sampling", show=True) if show else None
        self._done: dict[int, int] = {}
        self._lock = threading.Lock()

    def write(self, text: str, chain: int = 0) -> int:
        if self._bar is not None and (match := _ITERATION.search(text)):
            chain, iteration = int(match[1] or chain), int(match[2])
            with self._lock:
                self._bar.update(iteration - self._done.get(chain, 0))
                self._done[chain] = iteration
        return len(text)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()
        super().close()
