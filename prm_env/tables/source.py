"""Reading a file's bytes, within the size limit, and decoding them as text."""

import gzip
import hashlib
import io
import os
import re
import sys
import zipfile
import zlib
from dataclasses import dataclass, field
from pathlib import Path

import cchardet

from prm_env.errors import InputError
from prm_env.tables.report import Report, quoted

MAX_BYTES = 256 * 2**20
FilePath = str | os.PathLike[str]
# What a damaged or encrypted archive raises, at any point while it is read.
DAMAGED = (OSError, EOFError, zlib.error, zipfile.BadZipFile, RuntimeError)
FORMATS = "Tables are read from CSV, TSV, xlsx, GeoJSON, KML and KMZ."
_MARKED = ("UTF-8-SIG", "UTF-16", "UTF-32")


class SeveralSheets(InputError):
    """A workbook leaves open which sheet to read. The arguments are that problem and the sheets' titles."""


@dataclass(frozen=True)
class Source:
    """A file's name as the user gave it, its content after gunzip, and the SHA-256 of that.

    A DataFrame has no content, and `frame` holds its column names and then its rows, as text.
    """

    name: str
    content: bytes = field(repr=False)
    sha256: str
    frame: list[list[str]] | None = field(default=None, repr=False)

    @property
    def is_zip(self) -> bool:
        return self.content.startswith(b"PK\x03\x04")


def is_frame(given: object) -> bool:
    """Whether it is a pandas DataFrame. Asking does not import pandas."""
    return isinstance(given, getattr(sys.modules.get("pandas"), "DataFrame", ()))


def read_source(path: FilePath, limit: int | None = None, what: str = "path") -> Source:
    """Read a file whole. The limit holds for the file, and again for what gzip or zip unpacks to."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"{what} must be the path of a file, not a {type(path).__name__}.")
    name, limit = os.fspath(path), limit or MAX_BYTES
    try:
        with Path(path).expanduser().open("rb") as file:
            check_bytes(name, size := os.fstat(file.fileno()).st_size, limit)
            content = file.read(-1 if size else limit + 1)  # a pipe has no size
    except OSError as error:
        raise InputError(f"Cannot read {name}: {error.strerror}.") from None
    check_bytes(name, len(content), limit)
    try:
        if content.startswith(b"\x1f\x8b"):
            with gzip.open(io.BytesIO(content)) as packed:
                content = packed.read(limit + 1)
            check_bytes(name, len(content), limit, " once unpacked")
        if content.startswith(b"PK\x03\x04"):
            # zipfile never yields more than the size that an entry declares.
            with zipfile.ZipFile(io.BytesIO(content)) as archive:
                size = sum(entry.file_size for entry in archive.infolist())
            check_bytes(name, size, limit, " once unpacked")
    except DAMAGED as error:
        raise InputError(f"{name} is damaged or cut short ({error}). Copy or export it again.") from None
    if not content:
        raise InputError(f"{name} is empty.")
    return Source(name, content, hashlib.sha256(content).hexdigest())


def check_bytes(name: str, size: int, limit: int, when: str = "") -> None:
    """Refuse `size` bytes if that is past the limit."""
    if size > limit:
        raise InputError(
            f"{name} is larger than the limit of {limit / 2**20:,.0f} MiB{when}. "
            "Save the part that you need as a file of its own."
        )


def decode(source: Source, encoding: str | None, report: Report) -> str:
    """The file's text. `encoding` overrules the detector, but no byte-order mark: it holds for all tables."""
    name, found = source.name, cchardet.detect(source.content)["encoding"] or "UTF-8"
    chosen = found if found in _MARKED else encoding or found
    remedy = "Save it as UTF-8, or name its code page with --encoding, such as cp1252 or utf-16-le."
    refusal = InputError(f"{name} is not a text file in {chosen}. {remedy} {FORMATS}")
    try:
        text = source.content.decode(chosen)
    except (LookupError, UnicodeDecodeError):
        raise refusal from None
    if "\0" in text[:2] or len(re.findall(r"[\x01-\x08\x0e-\x19]", top := text[:10_000])) > len(top) / 100:
        raise refusal
    if not encoding and chosen not in ("ASCII", "UTF-8", *_MARKED):
        example = quoted(word[0] if (word := re.search(r"\w{0,20}[^\x00-\x7f]\w*", text)) else text)
        report.warn(f"{name} is not Unicode, and was read as {chosen}. Is {example} wrong? {remedy}")
    # Fixed-width exports pad with NUL, and DOS ends a file with Ctrl-Z.
    return text.replace("\0", " ").rstrip("\x1a")
