"""Benchmark a policy of your own.

python examples/own_policy.py
prm compare -p examples/own_policy.py:follow_the_estimate -p successive
"""

import numpy as np
from numpy.typing import NDArray

import prm_bench
import prm_env

COLUMNS, _ = prm_env.feature_names(duplex=False)


def follow_the_estimate(observation: NDArray[np.float32], mask: NDArray[np.bool_], most: int = 30) -> int:
    """Mute the user with the best first-order estimate, until none is promising or `most` are muted."""
    users, _ = prm_env.split_features(observation)
    spent = users[:, COLUMNS.index("spent")] > 0
    estimate = np.where(spent, 0, users[:, COLUMNS.index("first_order")])
    stop = len(mask) - 1
    return int(estimate.argmax()) if estimate.max() > 0 and spent.sum() < most else stop


if __name__ == "__main__":
    results = prm_bench.benchmark(
        [follow_the_estimate, "successive", "first-order"], "downlink-200", split="validation", networks=30
    )
    prm_bench.show(results, columns=["gain", "ratio", "wins", "muted", "calls"])
