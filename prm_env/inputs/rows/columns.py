"""Finding which column holds what, and reading it in the right unit."""

import re
import shlex
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self, TypeVar

import numpy as np

from prm_env.checks import Bools, Floats, Ints
from prm_env.errors import InputError, unknown
from prm_env.inputs.request import Request
from prm_env.inputs.rows.options import Pairs, Reading
from prm_env.inputs.rows.profile import Profile, key, words
from prm_env.inputs.rows.questions import Answer, Question
from prm_env.inputs.rows.roles import NETWORK, PAIRS, Role, frame_names
from prm_env.tables import numerals
from prm_env.tables.grid import clean
from prm_env.tables.header import Expected
from prm_env.tables.report import Report, counted, listing
from prm_env.tables.source import SeveralSheets, Source
from prm_env.tables.table import BadRows, Table, read_table

_BRACKETS = re.compile(r"(.+?)[(\[]([^()\[\]]*)[)\]]", re.DOTALL)
_SUFFIXES = {"m": "m", "s": "s", "degrees": "° deg gr grad", "dBm": "dbm", "%": "%", "Mbit/s": "mbps mbit/s"}

T = TypeVar("T")


@dataclass(frozen=True)
class Columns:
    """A table whose columns have been given their roles.

    Attributes:
        found: each role's columns, the most telling first. A "part" was joined with others into a new one.
        mapped: the roles that the user named.
        ignored: the columns that the user ruled out.
        flag: the option that maps this table's columns, for messages.
        reading, report: the user's options for it, and what they are told.
        units: the units that roles were given apart from their columns' names, as by `power_w=NAME`.
    """

    table: Table
    roles: Mapping[str, Role]
    found: dict[str, list[int]]
    mapped: frozenset[str]
    ignored: frozenset[int]
    flag: str
    reading: Reading
    report: Report
    units: dict[str, str]

    def __contains__(self, role: str) -> bool:
        return role in self.found

    def every(self, *roles: str) -> list[int]:
        return [column for role in roles for column in self.found.get(role, ())]

    def one(self, role: str) -> int:
        """The column of a role. Among several, only the one that bears the role's own name will do."""
        first, *others = self.found[role]
        exact = [column for column in self.found[role] if key(self.table.header[column]) == key(role)]
        if others and not self.roles[role].several and len(exact) != 1:
            names = listing(map(self.table.label, self.found[role]))
            answers = [(self.propose(role, at), "") for at in self.found[role]]
            raise Question(f"{self.table.name}: the columns {names} may each hold the {role}", *answers)
        return first

    def take(self, rows: Bools | Ints) -> Self:
        return replace(self, table=self.table.take(rows))

    def without(self, columns: Collection[int]) -> Self:
        """The same table, in which these columns have no role."""
        found = {role: [at for at in every if at not in columns] for role, every in self.found.items()}
        return replace(self, found={role: every for role, every in found.items() if every})

    def adopt(self, role: str, *columns: int) -> Self:
        """The same table, in which these columns alone have this role."""
        rest = self.without([*columns, *self.every(role)])
        return replace(rest, found=rest.found | {role: list(columns)}) if columns else rest

    def with_column(self, role: str, name: str, index: Ints, texts: Any) -> Self:
        """The table with a further column, which holds `texts[index]` and alone has this role."""
        table = self.table.with_column(name, index, texts)
        return replace(self, table=table).adopt(role, len(table.header) - 1)

    @cached_property
    def profiles(self) -> list[Profile]:
        return [Profile.of(self.table, column) for column in range(len(self.table.header))]

    def unread(self) -> dict[int, Profile]:
        """The columns that hold something, have no role, and were not ruled out."""
        taken = {*self.ignored, *self.every(*self.found)}
        return {at: one for at, one in enumerate(self.profiles) if one.texts and at not in taken}

    def typed(self, column: int) -> str:
        """What to type for a column: its name or, where that is not enough, its number."""
        name = self.table.header[column]
        plain = name.isprintable() and "=" not in name and self.table.header.count(name) == 1
        return name if name and plain else str(column + 1)

    def propose(self, role: str, *columns: int) -> str:
        """The flags, ready to paste, that give columns a role."""
        return " ".join(f"{self.flag} {shlex.quote(f'{role}={self.typed(at)}')}" for at in columns)

    def answer(self, case: str, **roles: int | list[int]) -> Answer:
        """The flags that give columns these roles, and the case in which that is right."""
        return " ".join(self.propose(role, *np.atleast_1d(at)) for role, at in roles.items()), case

    def where_flags(self, column: int, values: Iterable[str]) -> str:
        """The flags that keep the rows with these values."""
        flag = self.flag.replace("column", "where")
        return " ".join(f"{flag} {shlex.quote(f'{self.typed(column)}={text}')}" for text in values)

    def ask(self, column: int, problem: str, *answers: Answer, needed: bool = False) -> Question:
        """The question about a column that could change the result. Unless `needed`, it may be ignored."""
        ignore = [] if needed else [(self.propose("ignore", column), "to leave it out")]
        return Question(f"{self.table.name}: column {self.table.label(column)} {problem}", *answers, *ignore)

    def warn(self, column: int, problem: str, *answers: Answer, needed: bool = False) -> None:
        """As `ask`, for a column with which reading can go on."""
        self.report.warn(str(self.ask(column, problem, *answers, needed=needed)))

    def missing(self, what: str, example: str, *answers: Answer) -> Question:
        """The error for roles that no column has, with likely `answers` or else the `example` roles."""
        empty = [not column.any() for column in self.table.codes.T]
        names = listing((self.table.label(at) + " (empty)" * no for at, no in enumerate(empty)), 20)
        problem = f"{self.table.name} has no {what}. Its columns are {names}"
        flags = " ".join(f"{self.flag} {role}=NAME" for role in example.split())
        return Question(problem if answers else f"{problem}. Say which is which, as in {flags}.", *answers)

    def unit(self, role: str) -> str | None:
        """The unit that the user, the column's name or its fields state, if any."""
        if role in self.units:
            return self.units[role]
        column, spec = self.one(role), self.roles[role]
        name = self.table.header[column]
        bracketed = _BRACKETS.fullmatch(name[:200])
        stated = key(bracketed[2]) if bracketed else ""
        if stated and spec.units and stated not in spec.units and role not in self.mapped:
            answer = self.propose(role, column), f"if it holds the {role} in {spec.unit}"
            raise self.ask(column, "has an unknown unit", answer)
        glued = (unit for unit in spec.units if key(name).removesuffix(unit).endswith(spec.names))
        endings = (stated, "".join(words(name)[-2:]), *words(name)[1:][-1:], *glued, "watts", "watt", "dbw")
        found = next((unit for unit in endings if unit in spec.units and key(name).endswith(unit)), None)
        if found or role not in ("power", "height"):
            return found
        sample = self.table.text(column)[:100]
        written = {unit[1].lower() for text in sample if (unit := re.search(r"\d ?([A-Za-z]+)$", text))}
        inner = written or {word for word in words(name) if word != "m"}
        return inner.pop() if len(inner := inner & set(spec.units)) == 1 else None

    def values(self, role: str, blank: frozenset[str] = numerals.MISSING) -> Floats:
        """A role's numbers in its own unit; NaN for the words in `blank`, and if there is no such column."""
        table, spec = self.table, self.roles[role]
        if role not in self:
            return np.full(len(table), np.nan)
        column, unit = self.one(role), self.unit(role)
        convert = spec.units[unit] if unit else float
        as_is = convert(2.0) == 2.0
        span = spec.span if as_is else (-np.inf, np.inf)
        suffixes = _SUFFIXES.get(spec.unit, "").split() if as_is else [str(unit)]
        values = table.numbers(column, span, suffixes, whole=unit in ("bits", "bytes") and role == "size")
        if (unread := np.isnan(values)).any():
            unread &= ~table.among(column, blank)
        if role in ("lat", "lon") and as_is:
            sides = "ns" if role == "lat" else "ew"
            values[unread] = [numerals.degrees(text, sides) for text in table.text(column)[unread]]
            unread &= np.isnan(values)
        if unread.any():
            remedy = f"Write the {role} in {unit or spec.unit or 'digits'}"
            raise table.error(unread, column, f"is not a number. {remedy}.")
        if not as_is:
            with np.errstate(all="ignore"):
                values = np.where(np.isnan(values), np.nan, np.nan_to_num(convert(values), nan=-np.inf))
        if (outside := (values < spec.span[0]) | (values > spec.span[1])).any():
            problem = f"cannot be the {role}, which runs from {spec.span[0]:g} to {spec.span[1]:g}"
            problem = f"{problem} {spec.unit}".strip()
            if role == "power" and not unit and np.nanmin(values) > 0 and outside.mean() > 0.1:
                error = table.error(outside.argmax(), column, problem)
                raise Question(str(error), self.answer("if the column is in watts", power_w=column))
            raise table.error(outside, column, f"{problem}. Correct it, or end the column's name in a unit.")
        return values

    def skipping(self, read: Callable[[Self], T]) -> T:
        """What `read` makes of the table; without its unusable rows, if the user allows that.

        Each check names all the rows that fail it, so the table is read once more for each kind of fault.
        """
        columns, report, faults = self, self.report, []
        notes, warnings = len(report.notes), len(report.warnings)
        while True:
            try:
                result = read(columns)
                break
            except BadRows as error:
                columns = columns.take(~np.isin(columns.table.rows, error.rows))
                # Where most rows fail, it is the column that is misread.
                if 2 * len(columns.table) < len(self.table):
                    raise InputError(str(error)) from None
                if not self.reading.skip_bad_rows:
                    answer = "--skip-bad-rows", f"to leave out {counted(len(error.rows), 'such row')} instead"
                    raise Question(str(error).removesuffix("."), answer) from None
                faults.append((error.rows, str(error)))
                del report.notes[notes:], report.warnings[warnings:]
        for rows, problem in faults:
            report.skipped(rows, problem)
        return result

    def _described(self, role: str) -> str:
        unit = self.roles[role].unit
        stated = unit and self.unit(role)
        shown = f" in {stated if stated and stated != key(unit) else unit}" if unit else ""
        return f"{role} from {self.table.label(self.one(role))}{shown}"

    def note(self, read: list[str], naming: list[int], others: Iterable[int] = ()) -> None:
        """Say which column was read as what, and which were read neither so nor as one of `others`."""
        table, report = self.table, self.report
        read = [role for role in read if role in self]
        named = " and ".join(map(table.label, naming)) or "the order of the rows (#1, #2, …)"
        report.note(f"Columns: {', '.join([*map(self._described, read), f'names from {named}'])}.")
        # A column that was derived from others ends in *, and the file has none of its name.
        found = ((role, self.typed(self.one(role))) for role in read if role not in self.mapped)
        report.mapping[f"{self.flag[2:].replace('-', '_')}s"] = [one for one in found if one[1][-1] != "*"]
        self.note_unused([*naming, *map(self.one, read), *self.every(*NETWORK, *PAIRS, "part"), *others])

    def note_unused(self, used: Iterable[int]) -> str:
        """Note and return the sentence that lists all other columns; "" if there is none."""
        table = self.table
        used = {*used, *(find_column(table, name) for name, _ in self.reading.where)}
        every = (at for at, name in enumerate(table.header) if name or table.codes[:, at].any())
        if unused := listing((table.label(at) for at in every if at not in used), 200):
            self.report.note(unused := f"Columns of {table.name} not used: {unused}.")
        return unused


def read_columns(
    request: Request, source: Source, roles: Mapping[str, Role], entry: Any = None, prefix: str = ""
) -> Columns:
    """Read a table and give its columns their roles: first as the user mapped them, then by name.

    `entry` is as in `Expected`. `prefix` is that of a second table's options, as in `--user-column`.
    """
    reading, report = request.reading.of(prefix), request.report
    mapping, flag = reading.columns, f"--{prefix}-column" if prefix else "--column"
    usual = {
        name + unit: (role, rank)
        for role, spec in roles.items()
        for rank, name in enumerate(spec.names)
        for unit in ("", *spec.units)
    }

    def recognise(name: str) -> tuple[str, int] | None:
        bracketed = _BRACKETS.fullmatch(name[:200])
        return usual.get(key(name)) or (usual.get(key(bracketed[1])) if bracketed else None)

    named = {key(name) for _, name in mapping if not name.isdigit()} - {""}
    expected = Expected(lambda name: key(name) in named or bool(recognise(name)), entry)
    options = reading.sheet, reading.encoding, reading.decimal, reading.skip_bad_rows
    try:
        table = request.cache.get((flag, options)) or read_table(source, expected, report, *options)
    except SeveralSheets as error:
        flags = (f"{flag.replace('column', 'sheet')} {shlex.quote(title)}" for title in error.args[1])
        raise Question(error.args[0], *((one, "to read that one") for one in flags)) from None
    request.cache[flag, options] = table
    if table.is_frame:
        mapping += _frame_mapping(table, roles, reading, report)
    found: dict[str, list[int]] = {}
    units: dict[str, str] = {}
    for given, name in mapping:
        if (role := given.lower()) != "ignore" and role not in roles:
            role = (recognise(role) or (role,))[0]
            if role not in roles:
                raise InputError(f"{flag}: {unknown('role', role, [*roles, 'ignore'])}")
            if (unit := words(given)[-1]) in roles[role].units and role not in found:
                units[role] = unit
        found.setdefault(role, []).append(find_column(table, name))
    taken = {column for columns in found.values() for column in columns}
    ignored, mapped = frozenset(found.pop("ignore", ())), frozenset(found)
    matches = [(match, at) for at, name in enumerate(table.header) if (match := recognise(name))]
    for (role, _), column in sorted(matches):
        if role not in mapped and column not in taken and table.codes[:, column].any():
            found.setdefault(role, []).append(column)
    return Columns(table, roles, found, mapped, ignored, flag, reading, report, units)


def _frame_mapping(table: Table, roles: Mapping[str, Role], reading: Reading, report: Report) -> Pairs:
    """A role for each column of a DataFrame that the user did not map, so that none is left to guess at."""
    stated = {table.header[find_column(table, name)] for _, name in reading.columns}
    taken, known = {role for role, _ in reading.columns}, frame_names(roles)
    names = sorted((name for name in table.header if name not in stated), key=lambda name: name not in roles)
    mapping = [(name if name in known and known[name] not in taken else "ignore", name) for name in names]
    filters = {table.header[find_column(table, name)] for name, _ in reading.where}
    others = [name for name in names if name not in known and name not in filters]
    if "rsrp" in roles and not {"cell", "rsrp"} & {*taken, *map(known.get, names)}:
        return tuple(("cell" if name in others else role, name) for role, name in mapping)
    if others:
        remedy = f"Drop each, or call it after its role: {', '.join(roles)}."
        report.warn(f"Columns of {table.name} not read: {listing(map(repr, others), 200)}. {remedy}")
    return tuple(mapping)


def find_column(table: Table, name: str) -> int:
    """The column that the user means by a name, or by its number from 1."""
    for same in (clean, key):
        matches = [at for at, text in enumerate(table.header) if same(text) == same(name) != ""]
        if len(matches) > 1:
            raise InputError(f"{table.name} has several columns called {name!r}. Give its number, from 1.")
        if matches:
            return matches[0]
    if name.isdecimal() and 1 <= int(name) <= len(table.header):
        return int(name) - 1
    raise InputError(f"{table.name}: {unknown('column', name, [text for text in table.header if text][:40])}")
