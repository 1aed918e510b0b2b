"""The one progress bar."""

import sys
from typing import Any

from tqdm.auto import tqdm


def is_watched() -> bool:
    """Whether errors go to a terminal or a notebook, and not to a log."""
    return sys.stderr.isatty() or type(sys.stderr).__module__.startswith("ipykernel")


def progress_bar(label: str, cost: float, shown: bool = True) -> Any:
    """It advances by estimated cost, so that the time left is fair when parts differ in length."""
    return tqdm(
        desc=label,
        total=cost,
        disable=not shown or not cost,
        leave=False,
        miniters=0,
        mininterval=0.1 if is_watched() else 5,
        smoothing=0.05,
        bar_format="{desc} {percentage:3.0f}%|{bar}| {elapsed} gone, {remaining} left{postfix}",
    )
