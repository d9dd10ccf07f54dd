"""A sector's antenna: a column of elements half a wavelength apart, steered downwards. Section 7.3."""

from functools import lru_cache

import numpy as np

from prm_env.checks import Bools, Floats, Ints
from prm_env.radio.cells import Cells
from prm_env.radio.pattern import add_antennas

# Table 7.3-1: both beamwidths in degrees, then the front-to-back ratio and the side lobes in dB.
ELEMENT = 65.0, 65.0, 30.0, 30.0
ELEMENT_GAIN_DBI = 8.0


def column_db(elements: int, tilt_deg: Floats, sine: Floats) -> Floats:
    """M elements' gain sin²(M·x) / (M·sin² x), x = (π / 2)·(sin δ − sin tilt), at δ below the horizon."""
    x = np.pi / 2 * (sine - np.sin(np.radians(tilt_deg)))
    x[x == 0] = 1e-9
    return 10 * np.log10((np.sin(elements * x) / np.sin(x)) ** 2 / elements)


def add_elements(level_db: Floats, cells: Cells, row: Ints, bearing: Floats, depression: Floats) -> None:
    """Add each cell's element gain to its row of (N, ·) levels. Cell n's radians are in row `row[n]`.

    A cell without an azimuth has its type's `antenna_gain_dbi` in all directions.
    """
    sector, beams = _beams(cells)
    add_antennas(level_db, np.where(sector, row, -1), bearing, depression, beams, ELEMENT)


@lru_cache(maxsize=8)
def _beams(cells: Cells) -> tuple[Bools, Floats]:
    sector = ~np.isnan(cells.azimuth_deg)
    gain = np.where(sector, ELEMENT_GAIN_DBI, cells.by_type("antenna_gain_dbi"))
    return sector, np.column_stack([cells.azimuth_deg, np.zeros(len(gain)), gain])
