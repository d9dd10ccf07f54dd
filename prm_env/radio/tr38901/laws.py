"""Path loss, line of sight and shadowing between a base station and a terminal: sections 7.4.1 and 7.4.2.

Distances and heights are in metres, and all arguments broadcast.
"""

import math
import tomllib
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from prm_env.checks import Bools, Floats, Rng

LIGHT_M_PER_NS = 0.3
CLEAR_M = 18.0


class Laws(NamedTuple):
    """One scenario's coefficients. Arrays of them give each link its own scenario."""

    # Table 7.4.1-1. Slopes are dB for each decade of distance, or of frequency.
    los_db: Any
    los_slope: Any
    nlos_db: Any
    nlos_slope: Any
    nlos_frequency_slope: Any
    nlos_db_per_m_height: Any
    los_shadowing_db: Any
    nlos_shadowing_db: Any
    # Table 7.4.2-1. `rooftops` is 1 where a high terminal sees over the roofs, and 0 elsewhere.
    los_decay_m: Any
    rooftops: Any
    # Table 7.5-6.
    los_decorrelation_m: Any
    nlos_decorrelation_m: Any


_LISTED = tomllib.loads(Path(__file__).with_suffix(".toml").read_text("utf-8"))
UMA, UMI = Laws(**_LISTED["uma"]), Laws(**_LISTED["umi"])


def with_picos(laws: Laws, pico: Bools) -> Laws:
    """`laws`, but those of urban micro wherever the base station is a pico."""
    return Laws(*(np.where(pico, *pair) for pair in zip(UMI, laws, strict=True))) if pico.any() else laws


def _over_roofs(laws: Laws, distance: Floats, height: Floats) -> Any:
    """The report's C(d, h), by which a high terminal is more often in sight; 0 below 13 m or within 18 m."""
    if not np.any(laws.rooftops):
        return 0.0
    tall = laws.rooftops * 1.25e-6 * (np.maximum(height - 13, 0) / 10) ** 1.5
    return tall * (distance > CLEAR_M) * distance * distance * distance * np.exp(distance * (-1 / 150))


def los_probability(laws: Laws, outdoor_distance: Floats, height: Floats) -> Floats:
    """(18 / d + exp(−d / decay)·(1 − 18 / d))·(1 + C(d, h)) for a terminal at height h; 1 within 18 m."""
    near = CLEAR_M / np.maximum(outdoor_distance, CLEAR_M)
    at_street = near + np.exp(outdoor_distance * (-1 / laws.los_decay_m)) * (1 - near)
    return np.minimum(at_street * (1 + _over_roofs(laws, outdoor_distance, height)), 1)


def environment_height(laws: Laws, distance: Floats, height: Floats, uniform: Floats) -> Floats:
    """The effective environment height h_E, which sets the path loss's breakpoint: note 1 to Table 7.4.1-1.

    It is 1 m with probability 1 / (1 + C), else any of 12, 15, …, h − 1.5. `uniform` holds the draws.
    """
    odds = _over_roofs(laws, distance, height)
    # The part of a draw past the first outcome is uniform again, and picks among the rest.
    past = uniform * (1 + odds) - 1
    choices = np.maximum((height - 13.5) // 3 + 1, 1)
    return np.where(past > 0, 12 + 3 * np.floor(past / np.maximum(odds, 1e-300) * choices), 1.0)


def path_loss_db(
    laws: Laws, ghz: float, distance: Floats, station: Floats, terminal: Floats, los: Bools, ground: Floats
) -> Floats:
    """The basic path loss over a horizontal `distance`, between the heights `station` and `terminal`.

    With d the distance in space, d_BP = 4·(station − h_E)·(terminal − h_E) / λ, and `ground` as h_E:

        in sight:  a + b·lg d + 20·lg f, rising by 40 dB a decade past d_BP
        otherwise: the larger of that and a' + b'·lg d + c'·lg f − e'·(terminal − 1.5)
    """
    drop = (station - terminal) ** 2
    lg = 0.5 * np.log10(distance * distance + drop)
    # The report's own heights clear h_E by at least half a metre. A site list may hold lower ones.
    clearance = np.maximum(station - ground, 0.5) * np.maximum(terminal - ground, 0.5)
    lg_break = 0.5 * np.log10((4 * ghz / LIGHT_M_PER_NS * clearance) ** 2 + drop)
    in_sight = laws.los_db + 20 * math.log10(ghz) + laws.los_slope * lg
    in_sight += (40 - laws.los_slope) * np.maximum(lg - lg_break, 0)
    at_1_m = laws.nlos_db + laws.nlos_frequency_slope * math.log10(ghz)
    hidden = at_1_m - laws.nlos_db_per_m_height * (terminal - 1.5) + laws.nlos_slope * lg
    return np.where(los, in_sight, np.maximum(in_sight, hidden))


def draw_links(shape: int | tuple[int, ...], rng: Rng) -> tuple[Floats, Floats, Floats]:
    """What links draw: uniform numbers for line of sight and for h_E, and a normal one for shadowing."""
    return rng.random(shape), rng.random(shape), rng.standard_normal(shape)


def drawn_loss_db(
    laws: Laws, ghz: float, distance: Floats, a: Floats, b: Floats, sight: Floats, draws: tuple[Floats, ...]
) -> Floats:
    """Path loss and shadowing between heights `a` and `b`, in sight with probability `sight`.

    The higher end counts as the base station.
    """
    station, terminal = np.maximum(a, b), np.minimum(a, b)
    los = draws[0] < sight
    ground = environment_height(laws, distance, terminal, draws[1])
    spread = np.where(los, laws.los_shadowing_db, laws.nlos_shadowing_db)
    loss = path_loss_db(laws, ghz, distance, station, terminal, los, ground)
    return loss + spread * draws[2]
