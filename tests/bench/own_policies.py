"""Policies as users write them, good and bad, for the benchmark's tests to load by path."""

import os
import time
import zlib
from pathlib import Path

import numpy as np

import prm_env

SPENT = prm_env.feature_names(duplex=False)[0].index("spent")


def first_three(observation, mask, count=3):
    """Mutes users 0 to count - 1."""
    spent = prm_env.split_features(observation)[0][:count, SPENT]
    return int(spent.argmin()) if not spent.all() else len(mask) - 1


def global_dice(observation, mask):
    return int(np.random.choice(np.flatnonzero(mask)))


def broken(observation, mask):
    raise RuntimeError("no [bold]idea[/bold]")


def chatty(observation, mask):
    print("thinking")
    return len(mask) - 1


def crashes_once(observation, mask, marker):
    try:
        Path(marker).touch(exist_ok=False)
    except FileExistsError:
        return first_three(observation, mask)
    os._exit(3)


class Counting:
    """Plays differently each time it is reset, unless each episode gets a fresh copy."""

    def __init__(self):
        self.episodes = 0

    def reset(self, state, rng):
        self.episodes += 1
        self.moves = iter([self.episodes % state.network.n_users])

    def act(self, observation, mask):
        return next(self.moves, len(mask) - 1)


class Held:
    """Waits in mid-run for as long as the file `gate` exists, so that a test can stop it there."""

    def __init__(self, gate, journal):
        self.gate, self.journal = gate, journal

    def reset(self, state, rng):
        while Path(self.gate).exists() and Path(self.journal).read_text().count("\n") >= 5:
            time.sleep(0.05)

    def act(self, observation, mask):
        return first_three(observation, mask)


class Fatal:
    """Kills its process on the network with this seed."""

    def __init__(self, seed):
        self.network = prm_env.make_generator(n_users=12)(seed).seed

    def reset(self, state, rng):
        if state.network.seed == self.network:
            os._exit(3)

    def act(self, observation, mask):
        return len(mask) - 1


class Hashed:
    """Under traffic, plays actions that depend on every number that it sees."""

    def reset(self, state, rng):
        self.space, self.neighbours = state.action_type.space(), state.network.neighbours

    def act(self, observation, mask):
        parts = observation.values() if isinstance(observation, dict) else [observation]
        self.space.seed(zlib.crc32(b"".join(part.tobytes() for part in (*parts, self.neighbours))))
        return self.space.sample()
