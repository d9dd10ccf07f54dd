"""What a network generator is, and what it can say about itself."""

from dataclasses import dataclass, field, is_dataclass, replace
from operator import attrgetter
from typing import Any, Protocol

import numpy as np

from prm_env.errors import InputError
from prm_env.network import Network
from prm_env.stored_settings import as_settings

Seed = np.random.Generator | int | None


class Generator(Protocol):
    """A picklable callable that draws networks, all of one size.

    It may say what else it can do, by having these members:

    | Member | Meaning |
    | --- | --- |
    | `without_fading()` | The same generator, drawing long-term gains only. Traffic adds its own fading. |
    | `choose(rng)` | The generator that it would pass `rng` on to |
    | `draw(rng)` | The network with its `Channel`, as from a `Scenario`. Users can then move. |
    | `frequency_ghz` | The carrier, which sets the Doppler frequency |
    """

    @property
    def n_users(self) -> int: ...

    @property
    def n_cells(self) -> int: ...

    @property
    def duplex(self) -> bool: ...

    def __call__(self, rng: Seed = None) -> Network: ...


def without_fading(generator: Any) -> Any:
    """The generator, drawing long-term gains only if it can."""
    return generator.without_fading() if hasattr(generator, "without_fading") else generator


def chosen(generator: Any, rng: np.random.Generator) -> Any:
    """The innermost generator, which makes the next network from `rng`."""
    return chosen(generator.choose(rng), rng) if hasattr(generator, "choose") else generator


def size_of(part: str) -> tuple[Any, ...]:
    """The properties `n_users`, `n_cells` and `duplex`, as the attribute `part` has them."""
    return tuple(property(attrgetter(f"{part}.{name}")) for name in ("n_users", "n_cells", "duplex"))


@dataclass(frozen=True)
class Fixed:
    """Gives the same network whatever the seed."""

    network: Network
    n_users, n_cells, duplex = size_of("network")

    def __call__(self, rng: Seed = None) -> Network:
        return self.network


@dataclass(frozen=True)
class FromFiles:
    """A generator together with where it came from.

    Attributes:
        generator: draws the networks.
        files: the SHA-256 of each file read, by the setting that named it.
        notes: what was understood and assumed, one sentence each.
        warnings: those notes that may mean a mistake.
        mapping: the (role, column) pairs that were recognised, by the setting that would state them.
    """

    generator: Generator
    files: dict[str, str]
    notes: tuple[str, ...] = field(compare=False)
    warnings: tuple[str, ...] = field(default=(), compare=False)
    mapping: dict[str, list[tuple[str, str]]] = field(default_factory=dict, compare=False)
    n_users, n_cells, duplex = size_of("generator")

    def __call__(self, rng: Seed = None) -> Network:
        return self.generator(rng)

    def choose(self, rng: np.random.Generator) -> Generator:
        return self.generator

    def without_fading(self) -> "FromFiles":
        return replace(self, generator=without_fading(self.generator))


def notes(generator: Generator) -> tuple[str, ...]:
    """What was understood and assumed while reading the generator's files. It quotes their text."""
    return generator.notes if isinstance(generator, FromFiles) else ()


def reading_warnings(generator: Generator) -> tuple[str, ...]:
    """The notes that may mean that a file was misread, also of the generators in a mixture."""
    inner = (text for one in getattr(generator, "generators", ()) for text in reading_warnings(one))
    return generator.warnings if isinstance(generator, FromFiles) else tuple(dict.fromkeys(inner))


def describe(generator: Generator) -> dict[str, Any]:
    """Everything that decides what the generator draws, defaults included, as JSON types.

    Files appear by the SHA-256 of their content and never by path, so moving one changes nothing.
    """
    if isinstance(generator, FromFiles):
        return describe(generator.generator) | {"files": dict(generator.files)}
    size = {"n_users": int(generator.n_users), "n_cells": int(generator.n_cells)}
    settings: dict[str, Any] = as_settings(generator) if is_dataclass(generator) else {}
    return {"kind": type(generator).__name__, **size, "duplex": bool(generator.duplex)} | settings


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
