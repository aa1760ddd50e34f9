"""Time a piece of work in this process, and print times side by side."""

import time
from collections.abc import Callable, Mapping, Sequence
from typing import TypeVar

import numpy as np

Result = TypeVar("Result")


def timed(work: Callable[[], Result], clock: Callable[[], float] = time.process_time) -> tuple[Result, float]:
    """The result and the seconds: by default, the CPU seconds of all threads."""
    started = clock()
    result = work()
    return result, clock() - started


def print_latencies(runs: Mapping[str, Mapping[str, Sequence[float]]], percentile: int, slower: str) -> None:
    """Two runs' seconds by kind, as milliseconds, with the ratio of the run named `slower` to the other."""
    (faster,), tail = runs.keys() - {slower}, f"{percentile}th"
    print(f"{'milliseconds':<14}{''.join(f'{name:>27}' for name in runs)}{'ratio':>18}")
    print(" " * 14 + "".join(f"{name:>9}" for name in ("median", tail, "most") * 2 + ("median", tail)))
    for kind in runs[slower]:
        found = {name: np.percentile(run[kind], [50, percentile, 100]) * 1000 for name, run in runs.items()}
        ratios = "".join(f"{ratio:>9.2f}" for ratio in (found[slower] / found[faster])[:2])
        print(f"{kind:<14}{''.join(f'{ms:>9.0f}' for figures in found.values() for ms in figures)}{ratios}")
