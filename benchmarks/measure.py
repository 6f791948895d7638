"""Timing, memory, and tables in Markdown."""

import time
import tracemalloc

import numpy as np


def seconds_of(call, clock=time.process_time):
    start = clock()
    call()
    return clock() - start


def least_times(calls, budget=1.5, rounds=3, clock=time.process_time):
    """The least seconds of each call. They take turns, so that a busy spell slows them all."""
    times = [[] for _ in calls]
    share = budget / len(calls)
    while waiting := [k for k, own in enumerate(times) if len(own) < rounds or sum(own) < share]:
        for k in waiting:
            times[k].append(seconds_of(calls[k], clock))
    return [min(own) for own in times]


def peak_bytes(call):
    """The most that a call holds at once, beyond what existed before it."""
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def miss(found, expected):
    return np.abs(np.asarray(found) - expected).max() / np.abs(expected).max()


def require(holds, what):
    if not holds:
        raise SystemExit(f"Wrong result, so it is not timed: {what}")


def table(title, *headings):
    print(f"\n{title}\n\n| {' | '.join(headings)} |\n{'|---' * len(headings)}|")
    return lambda *cells: print(f"| {' | '.join(map(str, cells))} |", flush=True)


def ms(seconds):
    return f"{1e3 * seconds:,.{1 if seconds < 0.1 else 0}f}"
