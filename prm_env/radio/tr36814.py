"""The default model: the path losses, sector pattern and shadowing of `Radio`, after 3GPP TR 36.814."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache, partial
from operator import attrgetter
from typing import Any

import numpy as np

from prm_env.checks import Floats, Rng
from prm_env.compiler import entry
from prm_env.errors import InputError
from prm_env.network import wrap
from prm_env.radio.cells import Cells
from prm_env.radio.constants import Radio
from prm_env.radio.pattern import add_antennas
from prm_env.radio.propagation import Channel, CrossChannel

# Table A.2.1.1-2.
FREQUENCY_GHZ, DECORRELATION_M = 2.0, 50.0
# The constants of `Radio` that describe this model, and no equipment.
OWN_CONSTANTS = """
macro.path_loss_db macro.shadowing_db pico.path_loss_db pico.shadowing_db shadowing_correlation
horizontal_beamwidth_deg vertical_beamwidth_deg front_to_back_db side_lobe_db macro_to_macro_db
macro_to_pico_db pico_to_pico_db user_to_user_near_db user_to_user_far_db user_to_user_break_m
""".split()  # noqa: SIM905


@dataclass(frozen=True)
class Tr36814:
    """A `Propagation` with one path-loss law for each kind of link, and all users alike."""

    def channel(self, cells: Cells, cell_xy: Floats, user_xy: Floats, rng: Rng) -> Channel:
        normal = rng.standard_normal((len(cells.first_of_site) + 1, len(user_xy)))
        return Channel(
            gain=_gain(cells, cell_xy, user_xy, normal),
            cross_db=CrossChannel(partial(_cross_links, cells, cell_xy), user_xy),
            median_gain=partial(_gain, cells, cell_xy),
            shadowing_db=cells.by_type("shadowing_db"),
            decorrelation_m=DECORRELATION_M,
            site=cells.site,
            site_correlation=cells.radio.shadowing_correlation,
        )


@lru_cache(maxsize=8)
def refuse_own_constants(radio: Radio) -> None:
    """For the other models, which would silently ignore a change to this one's constants."""
    for name in OWN_CONSTANTS:
        if attrgetter(name)(radio) != attrgetter(name)(Radio()):
            raise InputError(f"radio.{name} belongs to the default model, and this one would ignore it.")


@lru_cache(maxsize=8)
def _tables(cells: Cells) -> tuple[Floats, Floats, tuple[float, ...]]:
    """For the compiled loops: each site's laws, each cell's beam, and the sector pattern."""
    r = cells.radio
    laws = [cells.by_type(name) for name in ("path_loss_db", "shadowing_db")]
    beams = np.column_stack([cells.azimuth_deg, cells.tilt_deg, cells.by_type("antenna_gain_dbi")])
    pattern = r.horizontal_beamwidth_deg, r.vertical_beamwidth_deg, r.front_to_back_db, r.side_lobe_db
    return np.column_stack(laws)[cells.first_of_site].astype(float), beams, tuple(map(float, pattern))


def _gain(cells: Cells, cell_xy: Floats, user_xy: Floats, normal: Floats | None = None) -> Floats:
    """(K, N) linear gains. Alternating NumPy's logarithms and angles with compiled loops is the fastest."""
    radio, (mast_site, rise, mast), (laws, beams, pattern) = cells.radio, cells.masts, _tables(cells)
    east, north, distance = cells.offsets(cell_xy, user_xy)
    if normal is None:
        normal = np.zeros((len(laws) + 1, len(user_xy)))
    level = np.log10(distance)
    offset_db = float(radio.user_antenna_gain_dbi - cells.penetration_loss_db)
    _path_levels(level, normal, laws, float(radio.shadowing_correlation), offset_db)
    level = level.take(cells.site, axis=0)
    bearing = np.arctan2(east.take(mast_site, axis=0), north.take(mast_site, axis=0))
    add_antennas(level, mast, bearing, np.arctan(rise / distance.take(mast_site, axis=0)), beams, pattern)
    gain = np.multiply(level.T, math.log(10) / 10, order="C")
    return np.exp(gain, out=gain)


@entry
def _path_levels(lg: Any, normal: Any, laws: Any, correlation: float, offset_db: float) -> None:
    """Turn lg(distance / m) into the level after path loss and shadowing. All sites share `normal[0]`."""
    for s in range(len(lg)):
        row, common, own, (at_1_km, slope, spread) = lg[s], normal[0], normal[s + 1], laws[s]
        at_1_m = offset_db - at_1_km + 3 * slope
        shared, apart = spread * math.sqrt(correlation), spread * math.sqrt(1 - correlation)
        for k in range(len(row)):
            row[k] = at_1_m - slope * row[k] - shared * common[k] - apart * own[k]


def _cross_links(cells: Cells, xy: Floats, *_: Any) -> tuple[Floats, Callable[[Floats], Floats]]:
    """(N, N) gains between cells, through both antennas. A site's sectors see each other's back lobes."""
    radio, pico = cells.radio, cells.pico * 1
    east, north, distance = cells.among(xy)
    laws = np.array([radio.macro_to_macro_db, radio.macro_to_pico_db, radio.pico_to_pico_db])
    law = laws[pico + pico[:, None]]
    depression = np.arctan2(cells.height_m[:, None] - cells.height_m, distance)
    antenna, rows = np.zeros_like(distance), np.where(np.isnan(cells.azimuth_deg), -1, np.arange(len(xy)))
    add_antennas(antenna, rows, cells.bearings(east, north), depression, *_tables(cells)[1:])
    cell_db = antenna + antenna.T - law[..., 0] - law[..., 1] * np.log10(distance / 1000)
    return cell_db, partial(_user_to_user_db, cells)


def _user_to_user_db(cells: Cells, xy: Floats) -> Floats:
    """(K, K) gains between users. Past the break distance, each end's wall is in the way."""
    east, north = wrap.shortest(xy[:, 0] - xy[:, :1], xy[:, 1] - xy[:, 1:], cells.wrap_m)
    radio, distance = cells.radio, np.sqrt(east**2 + north**2)
    del east, north
    lg = np.log10(np.maximum(distance, radio.user_to_user_least_m) / 1000)
    near = radio.user_to_user_near_db[0] + radio.user_to_user_near_db[1] * lg
    far = radio.user_to_user_far_db[0] + radio.user_to_user_far_db[1] * lg + 2 * cells.penetration_loss_db
    return 2 * radio.user_antenna_gain_dbi - np.where(distance <= radio.user_to_user_break_m, near, far)
