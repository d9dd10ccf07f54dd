"""A run's folder: `run.json` says what is measured, and `journal.jsonl` grows by a line for each row."""

import json
import os
import platform
import sys
import time
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import asdict, dataclass, field
from importlib import metadata
from pathlib import Path
from typing import Any

import prm_env
from prm_bench.runner.series import Row, Series
from prm_env.atomic import check_target, naming, write_text
from prm_env.errors import InputError, unknown
from prm_env.stored_settings import differences

FORMAT, VERSION = "prm-run", 1
MANIFEST, JOURNAL, LOCK = "run.json", "journal.jsonl", ".lock"
SECONDS_BETWEEN_SYNCS = 1.0


@dataclass(frozen=True)
class Record:
    """What a run holds.

    Attributes:
        kind: the command that made it.
        settings: what all series share.
        series: each one's own settings, in the order in which they joined.
        platforms: the software and machine of each invocation, without repeats.
        rows: by series and seed.
    """

    kind: str
    settings: dict[str, Any]
    series: dict[str, dict[str, Any]] = field(default_factory=dict)
    platforms: list[dict[str, Any]] = field(default_factory=list)
    rows: dict[tuple[str, int], Row] = field(default_factory=dict)

    def done(self, name: str, seed: int) -> bool:
        return (name, seed) in self.rows and self.rows[name, seed].error is None

    def values(self, name: str) -> dict[int, dict[str, Any]]:
        """A series' successful rows, in the order of their seeds."""
        seeds = sorted(seed for series, seed in self.rows if series == name and self.done(name, seed))
        return {seed: self.rows[name, seed].values for seed in seeds}

    def failures(self) -> dict[str, list[Row]]:
        """The failed rows of each series that has any."""
        found: dict[str, list[Row]] = {}
        for key in sorted(self.rows):
            if not self.done(*key):
                found.setdefault(key[0], []).append(self.rows[key])
        return found

    def add(self, row: Row) -> None:
        if row.series in self.series and not self.done(row.series, row.seed):
            self.rows[row.series, row.seed] = row


def read(folder: str | os.PathLike[str], kind: str) -> Record:
    """The run in a folder, finished or not."""
    path = Path(folder) / MANIFEST
    if not path.is_file():
        raise InputError(f"{folder} holds no run: it has no {MANIFEST}.")
    try:
        manifest = json.loads(path.read_bytes())
        if manifest["format"] != FORMAT:
            raise KeyError("format")
        version = manifest["version"]
        if version == VERSION:
            parts = dict(manifest["settings"]), dict(manifest["series"]), list(manifest["platforms"])
            record = Record(manifest["kind"], *parts)
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{path} is damaged, or was not written by prm.") from None
    if version != VERSION:
        raise InputError(f"{path} has format version {version}; this prm-env reads {VERSION}. Upgrade it.")
    if record.kind != kind:
        raise InputError(f"{folder} holds a run of prm {record.kind}, not of prm {kind}.")
    for settings in record.series.values():
        if isinstance(settings, dict) and "reach" in settings:
            settings["state_digest"] = settings.pop("reach")  # its name in the first releases
    journal = path.with_name(JOURNAL)
    # What follows the last line break was cut short by a kill, and is measured again.
    for number, line in enumerate(journal.read_bytes().split(b"\n")[:-1] if journal.exists() else (), 1):
        try:
            row = Row(**json.loads(line))
            if not isinstance(row.seed, int) or not isinstance(row.values, dict):
                raise TypeError
            record.add(row)
        except (ValueError, TypeError):
            raise InputError(f"Line {number} of {journal} is damaged. Delete it, and run again.") from None
    return record


def stored_settings(folder: str | os.PathLike[str] | None, kind: str) -> dict[str, Any]:
    """The settings of the run in a folder; none if it holds no run."""
    return read(folder, kind).settings if folder is not None and Path(folder, MANIFEST).is_file() else {}


@contextmanager
def opened(
    folder: Path | None,
    kind: str,
    settings: dict[str, Any],
    series: Sequence[Series],
    redo: Collection[str],
    check: Callable[[Record], None] | None = None,
) -> Iterator[tuple[Record, Callable[[Row], None]]]:
    """Begin or resume a run. Gives its record and the function that saves a row.

    Without a folder it stays in memory. `check` sees what is kept of a stored run, before any writing.
    """
    record = Record(kind, _as_json(settings))
    if folder is None:
        _add_series(record, series, redo, folder, None)
        yield record, record.add
        return
    check_target(folder / MANIFEST, overwrite=True)
    folder.mkdir(parents=True, exist_ok=True)
    if not (folder / MANIFEST).exists() and any(not path.name.startswith(".") for path in folder.iterdir()):
        raise InputError(f"{folder} holds other files and no run to resume. Choose a new or empty folder.")
    path = folder / JOURNAL
    with ExitStack() as stack:
        alone = stack.enter_context(locked(folder))
        if resumed := (folder / MANIFEST).exists():
            record = read(folder, kind)
            if changes := differences(record.settings, settings):
                raise InputError(
                    f"{folder} holds a run with other settings: {'; '.join(changes[:4])}. "
                    "Repeat its settings to resume it, or choose another folder."
                )
        before = dict(record.series)
        _add_series(record, series, redo, folder, check)
        cut_short = path.exists() and path.read_bytes()[-1:] not in (b"", b"\n")
        # Otherwise the journal only grows, so that two runs without a lock keep each other's rows.
        if redo or cut_short or any(record.series[name] != one for name, one in before.items()):
            # Before the manifest, so that no kill can leave old rows under new settings.
            write_text(path, "".join(map(_line, record.rows.values())), overwrite=True)
        manifest = {name: value for name, value in vars(record).items() if name != "rows"}
        text = json.dumps({"format": FORMAT, "version": VERSION, **manifest}, indent=2)
        write_text(folder / MANIFEST, text + "\n", overwrite=resumed)
        stack.enter_context(naming(path))
        journal = stack.enter_context(path.open("a", encoding="ascii", newline=""))
        synced = time.monotonic()
        lost = InputError(
            f"Another run has written to {folder}, whose file system has no locks, and some results were not "
            "saved. When that run has ended, the same command plays what is missing."
        )

        def save(row: Row) -> None:
            nonlocal synced
            journal.write(_line(row))
            journal.flush()
            record.add(row)
            if not (alone or os.path.samestat(os.fstat(journal.fileno()), path.stat())):
                raise lost
            if time.monotonic() > synced + SECONDS_BETWEEN_SYNCS:
                os.fsync(journal.fileno())
                synced = time.monotonic()

        yield record, save
        # On a network file system, two machines' appends can overwrite each other.
        if not alone and set(record.rows) - set(read(folder, kind).rows):
            raise lost


def _add_series(
    record: Record,
    series: Sequence[Series],
    redo: Collection[str],
    folder: Path | None,
    check: Callable[[Record], None] | None,
) -> None:
    """Add new series. One that already has results must be unchanged, or be redone."""
    for name in set(redo) - {one.name for one in series}:
        raise unknown("name to redo", name, [one.name for one in series])
    for one in series:
        stored = record.series.get(one.name, {})
        settings = one.settings | {key: stored.get(key) for key in (*(one.may_differ or ()), "about")}
        if one.name in redo and one.defines_task and set(record.series) - set(redo):
            raise InputError(
                f"All stored scores refer to {one.name}. Redo them too, or choose another folder."
            )
        if one.name in redo:
            for key in [key for key in record.rows if key[0] == one.name]:
                del record.rows[key]
        elif record.values(one.name) and (changes := differences(stored, settings)):
            raise InputError(
                f"{one.name} has changed since its results in {folder} were made: {'; '.join(changes[:4])}. "
                f"Choose another folder, or discard those results with --redo {one.name}."
            )
    if check:
        check(record)
    record.series.update({one.name: _as_json(one.settings) for one in series})
    if (here := _platform()) not in record.platforms:
        record.platforms.append(here)


@contextmanager
def locked(folder: Path) -> Iterator[bool]:
    """Keep a second run out, and say whether that worked. The lock is freed however the process ends.

    Some cluster file systems have no locks. A marker file is no substitute, since another node cannot tell
    whether its owner is alive. The run then goes on unlocked, and reading still counts each row once.
    """
    with (folder / LOCK).open("a") as file:
        try:
            if sys.platform == "win32":
                import msvcrt

                msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
            else:
                import fcntl

                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except (BlockingIOError, PermissionError):
            raise InputError(f"Another run is writing to {folder}. Wait for it, or stop it.") from None
        except OSError:
            yield False
        else:
            yield True


def _platform() -> dict[str, Any]:
    libraries = {name: metadata.version(name) for name in ("gymnasium", "numba", "numpy", "scipy")}
    system = {"python": platform.python_version(), "system": platform.system(), "machine": platform.machine()}
    return {"prm-env": prm_env.__version__, **libraries, **system}


def _line(row: Row) -> str:
    return json.dumps({name: value for name, value in asdict(row).items() if value is not None}) + "\n"


def _as_json(value: Any) -> Any:
    return json.loads(json.dumps(value))
