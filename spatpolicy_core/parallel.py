"""One way to run independent tasks."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TypeVar

Item = TypeVar("Item")
Output = TypeVar("Output")

Progress = Callable[[float, str], None]
"""Called with the share of the work that is done and what is being done."""


def no_progress(share: float, label: str) -> None:
    """Report nothing."""


def part_of(progress: Progress, start: float, end: float) -> Progress:
    """Report a stage's own 0 to 1 as ``start`` to ``end`` of the whole."""
    return lambda share, label: progress(start + share * (end - start), label)


def map_tasks(
    function: Callable[[Item], Output],
    items: Sequence[Item],
    *,
    progress: Progress = no_progress,
    label: str = "",
    seconds_each: float = 0.0,
) -> list[Output]:
    """Apply ``function`` to each item, in order. ``seconds_each`` is a rough cost of one."""
    outputs = []
    for item in items:
        progress(len(outputs) / len(items), label)
        outputs.append(function(item))
    return outputs
