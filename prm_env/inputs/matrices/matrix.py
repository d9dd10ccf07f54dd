"""A users-by-cells matrix from a file or from Python, whatever its numbers mean."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from prm_env import checks
from prm_env.checks import Floats, Ints
from prm_env.errors import InputError
from prm_env.inputs.matrices.arrays import read_matrix, unmasked
from prm_env.inputs.measured import Points
from prm_env.inputs.request import Request
from prm_env.inputs.rows.options import Reading
from prm_env.network.size import MAX_CELLS
from prm_env.tables import source as sources
from prm_env.tables.report import Report, counted, listing


@dataclass(frozen=True)
class Matrix:
    """The matrix, turned to users by cells, without the columns that the user ruled out.

    Attributes:
        kept: each column's place before that, from 0.
        declared: the columns that the user said are cells.
    """

    name: str
    values: np.ndarray
    transposed: bool
    kept: Ints
    declared: list[int]

    @property
    def size(self) -> str:
        return f"{counted(len(self.values), 'user')} by {counted(len(self.kept), 'cell')}"

    def place(self, user: int, cell: int) -> str:
        """One entry, and where the file has it."""
        row, column = (user, self.kept[cell])[:: -1 if self.transposed else 1]
        return f"{self.name}, row {row}, column {column} (from 0): {self.values[user, cell]:g}"

    def ignoring(self, cells: Iterable[int], role: str = "ignore") -> str:
        """The flags that leave these columns out. Like all of `--column`, they count from 1."""
        return " ".join(f"--column {role}={self.kept[cell] + 1}" for cell in cells)

    def points(self, levels: Floats, report: Report) -> Points:
        """The points that have these linear levels, of which 0 means no coupling."""
        if len(levels) < levels.shape[1] and not self.transposed:
            problem = f"{self.name} was read as {self.size}. Pass --transpose if its rows are cells."
            if levels.shape[1] > MAX_CELLS:
                raise InputError(f"{problem} The limit is {MAX_CELLS:,} cells.")
            report.warn(problem)
        sizes = np.count_nonzero(levels, axis=1)
        if len(unserved := np.flatnonzero(sizes == 0)):
            dropped = counted(len(unserved), "user")
            report.warn(f"Dropped {dropped} of {self.name} that heard no cell: {listing(unserved)}.")
        (users, cells), kept = np.nonzero(levels), np.flatnonzero(sizes)
        return Points(
            starts=np.append(0, np.cumsum(sizes[kept])),
            cells=cells,
            levels=levels[users, cells],
            received=False,
            n_cells=levels.shape[1],
            demand_mbps=np.full(len(kept), np.nan),
            user_ids=tuple(map(str, kept.tolist())),
        )


def take_matrix(request: Request, name: str, given: Any) -> Matrix:
    """The matrix in a `Source` or an array, as `gain_variable`, `transpose` and `columns` describe it."""
    variable = request.settings.pop("gain_variable", None)
    transposed = checks.flag("transpose", request.settings.pop("transpose", False))
    if isinstance(given, sources.Source):
        name, (given, variable) = given.name, read_matrix(given, variable and str(variable))
        name = f"{name} ({variable})" if variable else name
    reading = request.reading
    if reading != Reading(columns=reading.columns, not_heard=reading.not_heard):
        raise InputError(f"{name} is a matrix. Of a table's options, only --column and --not-heard apply.")
    array = unmasked(name, given)
    sources.check_bytes(name, 8 * array.size, sources.MAX_BYTES, " in double precision")
    values = array.squeeze() if array.ndim > 2 else array
    if values.ndim != 2 or not values.size:
        raise InputError(
            f"{name} must have shape (users, cells), not {array.shape}. Reduce antennas, subcarriers "
            "and time to one power gain for each link."
        )
    values = values.T if transposed else values
    roles: dict[str, list[int]] = {"ignore": [], "cell": []}
    for role, number in reading.columns:
        if role not in roles or not number.isdecimal() or not 1 <= int(number) <= values.shape[1]:
            raise InputError(f"A matrix takes --column ignore=N or cell=N, from 1 to {values.shape[1]}.")
        roles[role].append(int(number) - 1)
    kept = np.setdiff1d(np.arange(values.shape[1]), roles["ignore"])
    declared = np.flatnonzero(np.isin(kept, roles["cell"])).tolist()
    return Matrix(name, values[:, kept] if roles["ignore"] else values, transposed, kept, declared)
