"""Reading one matrix from .npy, .npz or MATLAB .mat, without ever unpickling."""

import io
import math
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.typing import NDArray

from prm_env.errors import InputError, unknown
from prm_env.tables import source as sources
from prm_env.tables.report import listing
from prm_env.tables.source import Source

_MATLAB_OTHERS = ("cell", "struct", "object", "char", "function", "opaque", "logical", "unknown")


@contextmanager
def parsing(name: str, form: str) -> Iterator[None]:
    """Turn whatever NumPy or SciPy raises on a malformed file into an InputError."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        pickled = "pickle" in str(error).lower()
        cause = "it holds pickled Python objects, which are never loaded" if pickled else error
        raise InputError(f"{name} cannot be read as {form}: {cause}. Save it again.") from None


def unmasked(name: str, given: Any) -> NDArray[Any]:
    """An array of numbers, with NaN, which means no coupling, where it was masked."""
    try:
        masked = np.ma.asarray(given)
    except ValueError:
        raise InputError(f"{name} must be an array, with rows of one length.") from None
    if masked.dtype.kind not in "iufc":
        raise InputError(f"{name} must hold numbers, not {masked.dtype}.")
    return np.where(masked.mask, np.nan, masked.data) if np.ma.is_masked(masked) else np.asarray(masked.data)


def is_matrix(source: Source) -> bool:
    """Whether the file is NumPy's or MATLAB's."""
    if source.is_zip:
        with zipfile.ZipFile(io.BytesIO(source.content)) as archive:
            return any(entry.endswith(".npy") for entry in archive.namelist())
    marked = source.content.startswith((b"\x93NUMPY", b"MATLAB ", b"\x89HDF"))
    return marked or source.name.lower().endswith(".mat")


def read_matrix(source: Source, variable: str | None) -> tuple[NDArray[Any], str | None]:
    """The named array, or the file's only matrix, and its name."""
    name, content = source.name, source.content
    if content.startswith(b"\x93NUMPY"):
        with parsing(name, ".npy"):
            return np.load(io.BytesIO(content), allow_pickle=False), None
    if source.is_zip:
        with parsing(name, ".npz"), np.load(io.BytesIO(content), allow_pickle=False) as archive:
            if variable is None or variable not in archive:
                variable = _choose(name, {key: np.shape(archive[key]) for key in archive}, variable)
            return archive[variable], variable
    if content.startswith((b"MATLAB 7.3", b"\x89HDF")):
        raise InputError(f"{name} is HDF5, as MATLAB's -v7.3 writes. Save it with save(..., '-v7').")
    if content[126:128] not in (b"IM", b"MI") and 0 not in content[:4]:
        raise InputError(f"{name} is not .npy, .npz or .mat. For a table of RSRP, use --rsrp.")
    from scipy import io as matlab
    from scipy import sparse

    with parsing(name, ".mat"):
        listed = matlab.whosmat(io.BytesIO(content))
        shapes = {key: shape for key, shape, kind in listed if kind not in _MATLAB_OTHERS}
        variable = _choose(name, shapes, variable)
        # MATLAB compresses each variable, and the header gives its size without unpacking it.
        sources.check_bytes(name, 8 * math.prod(shapes[variable]), sources.MAX_BYTES, " once unpacked")
        matrix = matlab.loadmat(io.BytesIO(content), variable_names=[variable])[variable]
        return matrix.toarray() if sparse.issparse(matrix) else matrix, variable


def choose_array(name: str, shapes: Mapping[str, Any], variable: str | None, *likely: list[str]) -> str:
    """The named array, or else the file's only one, or the only one in a `likely` list."""
    if variable is not None and variable not in shapes:
        raise InputError(f"{name}: {unknown('variable', variable, shapes)}")
    for found in ([variable] if variable else list(shapes), *likely):
        if len(found) == 1:
            return found[0]
    if not shapes:
        raise InputError(f"{name} holds no numeric array. Save a plain matrix, outside any struct.")
    options = listing(f"{key} {shape}" for key, shape in shapes.items())
    raise InputError(f"{name} holds several arrays: {options}. Choose one with --gain-variable NAME.")


def _choose(name: str, shapes: Mapping[str, tuple[int, ...]], variable: str | None) -> str:
    return choose_array(name, shapes, variable, [k for k in shapes if sum(n > 1 for n in shapes[k]) > 1])
