"""Gain matrices, as a ray tracer or a simulator writes them."""

import os

import numpy as np

from prm_env import checks
from prm_env.checks import Floats
from prm_env.errors import InputError
from prm_env.inputs.matrices.matrix import Matrix, take_matrix
from prm_env.inputs.matrices.plausibility import distance_columns, looks_like_dbm, named_as_no_gains
from prm_env.inputs.measured import Measured
from prm_env.inputs.request import Request
from prm_env.radio.constants import from_db
from prm_env.tables.report import counted

UNITS = {
    "linear": "power gains from 0 to 1",
    "db": "gains in dB, below 0",
    "loss-db": "losses in dB, above 0",
    "amplitude": "real or complex channel coefficients h, for a gain of |h|²",
}


def build(request: Request) -> Measured:
    """Networks from a users-by-cells matrix. NaN, and a gain of zero in any unit, mean no coupling."""
    settings, report = request.settings, request.report
    is_file = isinstance(settings["gains"], str | os.PathLike)
    matrix = take_matrix(request, "gains", request.file("gains") if is_file else settings.pop("gains"))
    name, unit = matrix.name, str(settings.pop("gain_unit", "")).lower()
    in_db = matrix.values.dtype.kind != "c" and unit in ("", "db") and (matrix.values < 0).any()
    held = next(filter(None, map(named_as_no_gains, os.path.basename(name).split(" ("))), None)
    why = f"by its name it holds {held}" if held else in_db and looks_like_dbm(matrix.values)
    as_dbm = f"{name} may be RSRP in dBm or the like, since {why}. Use --rsrp for that: it adds no power."
    if not unit:
        choices = "; ".join(f"{key} for {meaning}" for key, meaning in UNITS.items())
        remedy = f"State the unit of {name} with --gain-unit (gain_unit=): {choices}."
        raise InputError(f"{as_dbm} {remedy}" if why else remedy)
    gain = linear_gains(name, matrix.values, checks.choice("gain unit", unit, UNITS), matrix)
    if not gain.any():
        raise InputError(f"{name}: every gain is zero. Is {unit} the right --gain-unit?")
    report.note(f"Gains {name}: {matrix.size}, as {UNITS[unit]}; fading included. Both are numbered from 0.")
    if why:
        report.warn(as_dbm)
    if odd := [at for at in distance_columns(matrix.values.real, gain) if at not in matrix.declared]:
        report.warn(
            f"{name} has {counted(len(odd), 'column')} more like distances than like gains. "
            f"Pass {matrix.ignoring(odd)} to drop that, or {matrix.ignoring(odd, 'cell')} to keep it."
        )
    points = matrix.points(gain, report)
    report.note("Every cell sends with the macro power, and demands are drawn by the seed.")
    request.sample_from(len(points))
    return Measured(points, **settings)


def linear_gains(name: str, array: np.ndarray, unit: str, matrix: Matrix | None = None) -> Floats:
    """Power gains from values in one of `UNITS`. With the `matrix` that they are, errors can say more."""
    if array.dtype.kind == "c" and unit != "amplitude":
        raise InputError(f"{name} is complex. If it holds channel coefficients, pass --gain-unit amplitude.")
    values = (np.abs(array) if unit == "amplitude" else array).astype(np.float64)
    with np.errstate(over="ignore"):
        gain = values**2 if unit == "amplitude" else values
        gain = from_db(values if unit == "db" else -values) if unit.endswith("db") else gain
    # 0 dB is no radio link. It is what a sparse or a pre-allocated matrix holds where there is none.
    if (wrong := (gain < 0) | (gain > 1) | ((gain == 1) & unit.endswith("db"))).any():
        remedy = "State the right unit, and write NaN for no coupling"
        (row, column), odd = np.argwhere(wrong)[0], np.flatnonzero(wrong.any(axis=0))
        place = f"{name}, row {row}, column {column} (from 0): {array[row, column]:g}"
        if matrix:
            place = matrix.place(row, column)
            if len(odd) <= min(3, wrong.shape[1] / 2) and wrong[:, odd].mean() > 0.5:
                remedy = f"Pass {matrix.ignoring(odd)} if that is a column of distances, and no cell"
        raise InputError(f"{place} does not fit --gain-unit {unit}, which means {UNITS[unit]}. {remedy}.")
    return np.where(np.isnan(gain), 0, gain)
