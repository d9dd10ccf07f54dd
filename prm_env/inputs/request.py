"""The settings, options and report that `make_generator` passes to the reader of a source."""

from dataclasses import dataclass, field
from typing import Any

from prm_env import checks
from prm_env.errors import InputError
from prm_env.inputs.rows.options import Reading
from prm_env.tables.report import Report
from prm_env.tables.source import Source, is_frame, read_source


@dataclass
class Request:
    """One call of `make_generator`. A source pops its own `settings`, and its generator takes the rest."""

    settings: dict[str, Any]
    reading: Reading = field(default_factory=Reading)
    report: Report = field(default_factory=Report)
    hashes: dict[str, str] = field(default_factory=dict)
    # A site list's load for each cell, and its role.
    load: tuple[Any, str] | None = None
    cache: dict[Any, Any] = field(default_factory=dict)

    def again(self, reading: Reading) -> "Request":
        """A fresh copy with other options, which shares the files and tables read so far."""
        report = Report(list(self.report.notes), list(self.report.warnings), dict(self.report.mapping))
        return Request(dict(self.settings), reading, report, dict(self.hashes), cache=self.cache)

    def file(self, setting: str, limit: int | None = None) -> Source:
        """Pop a setting, read the file that it names or the DataFrame that it is, and remember its hash."""
        given = self.settings.pop(setting)
        if setting not in self.cache and is_frame(given) and setting not in ("config", "network"):
            from prm_env.tables.grid import frame_source

            self.cache[setting] = frame_source(given, setting)
        source: Source = self.cache.get(setting) or read_source(given, limit, setting)
        self.cache[setting], self.hashes[setting] = source, source.sha256
        return source

    def sample_from(self, available: int) -> None:
        """Check `n_users` against the users that a file has."""
        wanted = checks.count("n_users", self.settings.get("n_users", available), 1)
        if wanted > available:
            raise InputError(
                f"{wanted:,} users were asked for, but the file gives only {available:,}. "
                "Lower --users (n_users), or leave it out to take all."
            )
        if wanted < available:
            self.report.note(f"Each network samples {wanted:,} of the {available:,} users afresh.")
