"""Networks from several generators, for training one agent on all of them."""

from dataclasses import dataclass

import numpy as np

from prm_env.errors import InputError
from prm_env.inputs.generators import Generator, Seed, without_fading
from prm_env.network import Network


@dataclass(frozen=True)
class Mixture:
    """Draws each network from one of its generators, with equal chance; list one twice to double its own."""

    generators: tuple[Generator, ...]
    n_users = property(lambda self: self.generators[0].n_users)
    duplex = property(lambda self: self.generators[0].duplex)

    def __post_init__(self) -> None:
        if len({(one.n_users, one.duplex) for one in self.generators}) != 1:
            raise InputError("A mix's scenarios must have the same number of users and the same directions.")

    @property
    def n_cells(self) -> int:
        """The most that a network has."""
        return max(one.n_cells for one in self.generators)

    def __call__(self, rng: Seed = None) -> Network:
        rng = np.random.default_rng(rng)
        return self.choose(rng)(rng)

    def choose(self, rng: np.random.Generator) -> Generator:
        return self.generators[rng.integers(len(self.generators))]

    def without_fading(self) -> "Mixture":
        return Mixture(tuple(map(without_fading, self.generators)))
