"""Three ranges of seeds that cannot overlap.

Every ordinary seed, such as any that Stable-Baselines3 accepts, is a training seed.
"""

from prm_env import checks

SPLITS = ("train", "validation", "test")
SEEDS_PER_SPLIT = 2**40


def split_seeds(split: str, count: int, first: int = 0) -> range:
    """`count` seeds for `reset` from a split, starting at its `first`."""
    start = SPLITS.index(checks.choice("split", split, SPLITS)) * SEEDS_PER_SPLIT
    start += checks.count("the first seed", first, 0, SEEDS_PER_SPLIT - 1)
    return range(start, start + checks.count("the number of seeds", count, 0, SEEDS_PER_SPLIT - first))
