"""The best schedule of each network, computed once, as a series beside the policies'."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import prm_env
from prm_bench.runner import Series

NAME = "(best schedule)"
PROOFS = 20
WORK = 3.0  # of a proof: about as many seconds


def _best_schedule(generator: Any, proven: Sequence[int], seed: int) -> dict[str, Any]:
    best = prm_env.optimum(generator(seed), work=WORK if seed in proven else 0)
    return {"utility": best.utility} | ({"bound": best.bound} if seed in proven else {})


def series(generator: Any, seeds: Sequence[int], proofs: int) -> Series:
    """The series of best schedules. The first `proofs` networks also get a proven bound, which is slow."""
    settings = {"proofs": min(proofs, len(seeds)), "work": WORK}
    return Series(NAME, partial(_best_schedule, generator, seeds[:proofs]), seeds, settings)
