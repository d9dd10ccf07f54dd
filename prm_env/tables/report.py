"""Collecting what a reader understood, assumed and left out."""

import warnings
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field


class ReadingWarning(UserWarning):
    """A file may have been misread. The command line shows these last."""


@dataclass(frozen=True)
class Report:
    """Sentences for the summary. `warnings` are those that may mean a mistake; they are notes too."""

    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    # The (role, column) pairs that were read, by the setting that would state them.
    mapping: dict[str, list[tuple[str, str]]] = field(default_factory=dict)

    def note(self, sentence: str) -> None:
        self.notes.append(sentence)

    def warn(self, sentence: str) -> None:
        self.notes.append(sentence)
        self.warnings.append(sentence)

    def issue_warnings(self) -> None:
        for sentence in self.warnings:
            warnings.warn(sentence, ReadingWarning, stacklevel=3)

    def skipped(self, rows: Collection[int], problem: str) -> None:
        self.warn(f"Skipped {counted(len(rows), 'unusable row')}: {listing(rows, 100)}. {problem}")


def listing(items: Iterable[object], most: int = 6) -> str:
    """The first few items, and how many more there are."""
    every = list(items)
    more = f" and {len(every) - most:,} more" if len(every) > most else ""
    return ", ".join(map(str, every[:most])) + more


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def quoted(text: str) -> str:
    """A file's text as a message shows it."""
    return repr(text if len(text) <= 40 else f"{text[:19]}…{text[-20:]}")
