"""Writing a file whole or not at all."""

import os
import secrets
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from prm_env.errors import InputError


def check_target(path: str | os.PathLike[str], *, overwrite: bool = False) -> Path:
    """Refuse a path that cannot take a new file. Call it before long work, so that none is lost."""
    target = Path(path)
    if target.is_dir():
        raise InputError(f"{target} is a folder; give the name of a file.")
    if target.exists() and not target.is_file():
        raise InputError(f"{target} is a device or a pipe; give the name of a regular file.")
    if target.exists() and not overwrite:
        raise InputError(f"{target} exists. Choose another name, or pass --overwrite (overwrite=True).")
    folder = next(parent for parent in Path(os.path.realpath(target)).parents if parent.exists())
    if not folder.is_dir() or not os.access(folder, os.W_OK):
        raise InputError(f"Cannot write {target}: {folder} is not a writable folder.")
    return target


@contextmanager
def atomic_path(path: str | os.PathLike[str], *, overwrite: bool = False) -> Iterator[Path]:
    """Yield a scratch path with the same suffix, which becomes `path` if the block succeeds."""
    named = check_target(path, overwrite=overwrite)
    # A link stays a link: the file that it points to is what gets replaced.
    target = Path(os.path.realpath(named))
    target.parent.mkdir(parents=True, exist_ok=True)
    scratch = target.with_name(f".{named.stem[:32]}.{secrets.token_hex(4)}{named.suffix}")
    try:
        if target.exists():
            # Nobody may read the new content who could not read the old, even while it is written.
            scratch.touch(0o600)
        with naming(named):
            yield scratch
            with scratch.open("rb+") as written:
                if check_target(target, overwrite=overwrite).exists():
                    _inherit(target, scratch)
                os.fsync(written.fileno())
        scratch.replace(target)
        _sync_folder(target.parent)
    finally:
        scratch.unlink(missing_ok=True)


@contextmanager
def naming(path: Path) -> Iterator[None]:
    """Give this path to an `OSError` that has none, as that of a write to a full disk."""
    try:
        yield
    except OSError as error:
        if error.strerror and not error.filename:
            error.filename = str(path)
        raise


def _inherit(old: Path, new: Path) -> None:
    """The permissions, and the group and owner as far as this user may give them away."""
    status = old.stat()
    if hasattr(os, "chown"):
        with suppress(OSError):
            os.chown(new, -1, status.st_gid)
            os.chown(new, status.st_uid, -1)
    with suppress(OSError):
        new.chmod(stat.S_IMODE(status.st_mode))


def _sync_folder(folder: Path) -> None:
    """Without this, a power cut can undo a rename. Windows and some network file systems cannot do it."""
    with suppress(OSError):
        handle = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(handle)
        finally:
            os.close(handle)


def write_text(path: str | os.PathLike[str], text: str, *, overwrite: bool = False) -> None:
    """Write UTF-8 text atomically."""
    with atomic_path(path, overwrite=overwrite) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="")
