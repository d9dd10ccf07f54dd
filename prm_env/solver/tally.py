"""Counts solver calls, whoever makes them, so that a planner's own are part of its cost."""

import threading


class _Tally(threading.local):
    calls = 0


TALLY = _Tally()


def solver_calls() -> int:
    """How many muting sets this thread has had the kernel solve, abandoned ones included."""
    return TALLY.calls
