"""Errors that options can settle, and the one message that gathers them all.

A reader stops at its first `Question`. The table is then read again with the likeliest answer, and so on
until it passes. What is proposed has therefore been through the same checks as the user's own options.
"""

import re
import shlex
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, TypeVar

from prm_env.errors import InputError
from prm_env.inputs.rows.options import Reading
from prm_env.tables.report import Report

T = TypeVar("T")
# Flags that are ready to paste, and the case in which they are right.
Answer = tuple[str, str]
# The questions met, and then the options that pass with their report, or the error that remains.
_Path = tuple[list["Question"], tuple[Reading, Report] | InputError | None]
_Read = Callable[[Reading], tuple[T, Report]]
_MOST_READS = 32


class Question(InputError):
    """A problem and its answers, the likeliest first. `proposal` has the settings that passed every check."""

    def __init__(self, problem: str, *answers: Answer, form: str = "{}. Pass {}.") -> None:
        # Words follow each flag, so that no comma or full stop is pasted with it.
        usual = "to read it so" if form.endswith(".") else ""
        offers = ", or ".join(f"{flags} {case or usual}".strip() for flags, case in answers)
        super().__init__(form.format(problem, offers) if answers else problem)
        self.problem, self.answers, self.proposal = problem, answers, dict[str, Any]()


def read_or_propose(read: _Read[T], reading: Reading, prefix: str = "") -> tuple[T, Report]:
    """The result of `read`, or one error with every question in its way. `prefix` is that of its settings."""
    try:
        return read(reading)
    except Question as error:
        asked, end = _follow(read, reading, error, iter(range(_MOST_READS)))
    parts, lead = [*map(str, asked), *[str(end)] * isinstance(end, InputError)], ""
    if asked[1:] and isinstance(end, tuple):
        flags = " ".join(question.answers[0][0] for question in asked)
        lead = f"Several things are unclear. The likeliest answers are {flags} but check each: "
        parts += [warning for warning in end[1].warnings if not warning.startswith("Skipped")]
    message = lead + " ".join(f"({at}) " * bool(parts[1:]) + part for at, part in enumerate(parts, 1))
    whole, passed = Question(message), vars(end[0]) if isinstance(end, tuple) else {}
    whole.proposal = {prefix + name: value for name, value in passed.items() if value != vars(reading)[name]}
    raise whole


def _follow(read: _Read[Any], reading: Reading, question: Question, reads: Iterator[int]) -> _Path:
    """The questions from this one on. If one answer passes, those that end in a refusal are not offered."""
    paths: dict[Answer, _Path] = {}
    working: list[Answer] = []
    for answer in question.answers:
        # That reading passes without a column does not make it right to leave the column out.
        if (paths and not working and "ignore=" in answer[0]) or next(reads, None) is None:
            break
        try:
            tried = _with_flags(reading, answer[0])
            paths[answer] = [], (tried, read(tried)[1])
        except Question as error:
            paths[answer] = _follow(read, tried, error, reads) if error.args != question.args else ([], None)
        except InputError as error:
            paths[answer] = [], error
        working += [answer] * isinstance(paths[answer][1], tuple)
    further, end = paths[(working or [*paths])[0]] if paths else ([], None)
    if working and (others := [answer for answer in question.answers if answer not in working]):
        # Once the reads are spent, an answer that has not passed may still be right.
        question = Question(question.problem, *working, *others * (next(reads, None) is None))
    return [question, *further], end


def _with_flags(reading: Reading, flags: str) -> Reading:
    """The options with those of a command line added."""
    words = iter(shlex.split(flags))
    for flag in words:
        name = re.sub("^--(trace-|load-)?", "", flag).replace("-", "_").replace("column", "columns")
        before = getattr(reading, name)
        value: Any = True if isinstance(before, bool) else next(words)
        value = (*before, value) if name.endswith(("columns", "where")) else value
        value = int(value) if name == "nearest" else value
        reading = replace(reading, **{name: value})
    return reading
