"""RSRP as a points-by-cells matrix."""

from collections import Counter
from dataclasses import replace

import numpy as np

from prm_env.errors import InputError
from prm_env.inputs.matrices.matrix import Matrix
from prm_env.inputs.matrices.plausibility import smooth_columns
from prm_env.inputs.measured import Points
from prm_env.inputs.measurements.levels import SPAN, classify_levels, density, note_levels
from prm_env.inputs.request import Request


def matrix_points(matrix: Matrix, request: Request) -> Points:
    name, report = matrix.name, request.report
    if matrix.values.dtype.kind == "c":
        raise InputError(f"{name} is complex, and RSRP is in dBm. Channel coefficients go with --gains.")
    dbm = matrix.values.astype(np.float64)
    heard, filler = classify_levels(dbm, request.reading.not_heard)
    if (wrong := ~(heard | filler | np.isnan(dbm))).any():
        row, column = np.argwhere(wrong)[0]
        others = np.flatnonzero(wrong.mean(axis=0) > 0.5)
        remedy = f"Pass --not-heard {dbm[row, column]:.10g} if it means that"
        if wrong.mean() > 0.5:
            remedy = "Gains and losses go with --gains"
        elif column in others:
            remedy = f"Pass {matrix.ignoring(others)} if that is no cell"
        raise InputError(f"{matrix.place(row, column)} cannot be an RSRP, which runs from {SPAN}. {remedy}.")
    smooth = smooth_columns({at: dbm[heard[:, at], at] for at in range(dbm.shape[1])}, len(dbm))
    if smooth := [at for at in smooth if at not in matrix.declared]:
        raise InputError(
            f"{name} has a column that runs as smoothly as a coordinate or a distance does. Pass "
            f"{matrix.ignoring(smooth)} to leave it out, or {matrix.ignoring(smooth, 'cell')} if it is RSRP."
        )
    report.note(f"Measurements {name}: {matrix.size}, in dBm. Both are numbered from 0.")
    note_levels(name, dbm[heard], Counter(dbm[filler & np.isfinite(dbm)].tolist()), report)
    report.note("Demands are drawn by the seed.")
    received = np.where(heard, density(np.where(heard, dbm, -100)), 0)
    return replace(matrix.points(received, report), received=True)
