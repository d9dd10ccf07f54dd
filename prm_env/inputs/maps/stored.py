"""The arrays of a radio map's file, which may be too large to copy."""

import hashlib
import os
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from prm_env.errors import InputError
from prm_env.inputs.matrices.arrays import parsing
from prm_env.tables.source import FilePath, check_bytes

# Up to this size an array is held and sent to workers by value, so that they need not reach its file.
SMALL_BYTES = 64 * 2**20
MAX_UNPACKED_BYTES = 8 * 2**30


@dataclass(frozen=True)
class OnDisk:
    """The array `key` of a .npz, loaded once, or that of a .npy, mapped. A pickle holds only the path."""

    path: str
    key: str
    stamp: tuple[int, ...]

    def read(self) -> NDArray[Any]:
        if not (self.key and "_array" in vars(self)) and _stamp(self.path) != tuple(self.stamp):
            raise InputError(
                f"{self.path} has changed or gone since it was read. A large radio map is read as it is "
                "used, so it must stay in place, where every worker can reach it."
            )
        return self._array

    @cached_property
    def _array(self) -> NDArray[Any]:
        with parsing(self.path, "a NumPy file"):
            opened = np.load(self.path, mmap_mode="r", allow_pickle=False)
            if isinstance(opened, np.ndarray):
                return np.asarray(opened)
            with opened:
                return np.asarray(opened[self.key])

    def __reduce__(self) -> tuple[Any, ...]:
        return OnDisk, (self.path, self.key, self.stamp)


def _stamp(path: str) -> tuple[int, ...]:
    status = Path(path).stat() if Path(path).is_file() else None
    return (status.st_size, status.st_mtime_ns) if status else ()


class MapFile:
    """A .npy or .npz file. `shapes` has each array's shape by its name, which is empty in a .npy."""

    def __init__(self, path: FilePath) -> None:
        self.name, self._path = os.fspath(path), str(Path(path).expanduser().absolute())
        try:
            self._stamp = _stamp(self._path)
            with Path(self._path).open("rb") as file:
                if not self._stamp or not file.peek(6).startswith((b"\x93NUMPY", b"PK\x03\x04")):
                    raise InputError(f"{self.name} is no .npy or .npz file. Write it with numpy.save.")
                self.sha256 = hashlib.file_digest(file, "sha256").hexdigest()
        except OSError as error:
            raise InputError(f"Cannot read {self.name}: {error.strerror}.") from None
        with parsing(self.name, "a NumPy file"):
            self.shapes = self._read_shapes()

    def _read_shapes(self) -> dict[str, tuple[int, ...]]:
        opened = np.load(self._path, mmap_mode="r", allow_pickle=False)
        if isinstance(opened, np.ndarray):
            return {"": opened.shape}
        shapes = {}
        with opened:
            for entry in (one for one in opened.zip.infolist() if one.filename.endswith(".npy")):
                with opened.zip.open(entry) as file:
                    first = npy.read_magic(file) == (1, 0)
                    shape, _, kind = (npy.read_array_header_1_0 if first else npy.read_array_header_2_0)(file)
                size = np.prod(shape, dtype=float) * kind.itemsize
                check_bytes(self.name, size, MAX_UNPACKED_BYTES, " once unpacked")
                shapes[entry.filename.removesuffix(".npy")] = shape
        return shapes

    def array(self, key: str) -> NDArray[Any]:
        """A copy in memory."""
        return np.array(OnDisk(self._path, key, self._stamp).read())

    def kept(self, key: str) -> NDArray[Any] | OnDisk:
        """A small array in memory, and a large one by reference."""
        stored = OnDisk(self._path, key, self._stamp)
        return stored if stored.read().nbytes > SMALL_BYTES else np.array(stored.read())


def array_of(kept: NDArray[Any] | OnDisk) -> NDArray[Any]:
    return kept.read() if isinstance(kept, OnDisk) else kept
