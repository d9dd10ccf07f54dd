"""Traffic traces: a table with one row for each file, packet or burst."""

import re
import shlex
from collections.abc import Sequence
from fnmatch import fnmatchcase
from typing import Any

import numpy as np
import pandas as pd

from prm_env.checks import Bools, Floats, Ints
from prm_env.errors import InputError
from prm_env.inputs.request import Request
from prm_env.inputs.rows import roles, selection
from prm_env.inputs.rows.columns import Columns, read_columns
from prm_env.inputs.rows.mixing import value_counts
from prm_env.inputs.rows.options import Reading
from prm_env.inputs.rows.questions import Question, read_or_propose
from prm_env.inputs.rows.times import NO_DATE, dates, is_plausible, unix_times
from prm_env.inputs.rows.unused import amounts
from prm_env.network import Network
from prm_env.tables.report import Report, counted
from prm_env.tables.source import FilePath

_TIMES, _USERS = ("arrival", "gap", "gap_before"), ("user_index", "user", "user_id")
_DIRECTIONS = ("uplink", "downlink", "direction")
_UP, _DOWN = ["ul", "up", "uplink", "upload", "u"], ["dl", "down", "downlink", "download", "d"]
# Larger times count from 1970, not from the start of the trace.
_EPOCH_S = 1e8


def read_trace(
    path: FilePath | pd.DataFrame,
    network: Network,
    *,
    seconds: float = np.inf,
    users: Sequence[str] = (),
    notes: list[str] | None = None,
    **options: Any,
) -> Floats:
    """The rows for the `files` option of `reset`: arrival in s, user, bits and, in duplex, 1 for uplink.

    Args:
        path: a file or a DataFrame of times or gaps, sizes and, optionally, users and directions.
        network: the network that will play it, whose `user_ids` the table may use.
        seconds: the episode's length, to warn of rows that come later.
        users: in a packet capture, the users' addresses; `*` stands for any text.
        notes: a list to add what was understood to, such as the columns that were not used.
        **options: `columns`, `where`, `sheet`, `encoding`, `decimal` and `skip_bad_rows`, as for site lists.
    """
    request, users = Request({"trace": path}), [users] if isinstance(users, str) else users

    def read(reading: Reading) -> tuple[Floats, Report]:
        attempt = request.again(reading)
        columns = read_columns(attempt, attempt.file("trace"), roles.TRACE, prefix="trace")
        _require_size_and_time(columns)
        # Gaps add up over all rows, also those that are then left out.
        columns, times = columns.skipping(lambda own: (own, pd.Series(_arrivals(own), own.table.rows)))
        return columns.skipping(lambda own: _rows(own, times, network, users)), attempt.report

    rows, report = read_or_propose(read, Reading(**options))
    if late := np.count_nonzero(rows[:, 0] >= seconds):
        report.warn(f"{late:,} of the trace's files arrive after {seconds:g} s. --seconds plays longer.")
    report.issue_warnings()
    if notes is not None:
        notes += report.notes
    return rows


def _rows(columns: Columns, times: pd.Series, network: Network, addresses: Sequence[str]) -> Floats:
    if not columns.every(*_DIRECTIONS):
        # The words say what the column holds, whatever it is called. A lone U or D could be anything.
        known = {*_UP, *_DOWN} - {"u", "d"}
        worded = [at for at, one in columns.unread().items() if known >= {*map(str.lower, one.texts)}]
        columns = columns.adopt("direction", *worded[:1])
    columns = selection.where(columns)
    uplink = _uplink(columns)
    read = ["size", _present(columns, _TIMES)[0], *_present(columns, () if addresses else _DIRECTIONS)[:1]]
    if addresses or not columns.every(*_USERS):
        read += ["source", "destination"]
        columns, uplink = _from_addresses(columns, addresses, uplink)
    unused = columns.note_unused(map(columns.one, {*read, *_present(columns, _USERS)} & {*columns.found}))
    if network.duplex and not (addresses or columns.every(*_DIRECTIONS)):
        columns.report.warn(
            f"{columns.table.name} has no direction, so all its files are downlink. {unused} Name a column "
            f"by {columns.flag} direction=NAME for UL and DL, or uplink=NAME or downlink=NAME for 1 and 0."
        )
    if uplink.any() and not network.duplex:
        if uplink.all():
            raise InputError(f"{columns.table.name} has only uplink rows, and this problem is the downlink.")
        columns.report.warn(f"Left out {counted(uplink.sum(), 'uplink row')} of {columns.table.name}.")
        columns, uplink = columns.take(~uplink), uplink[~uplink]
    parts = [times.loc[columns.table.rows], _users(columns, network), _filled(columns, "size")]
    return np.column_stack([*parts, uplink] if network.duplex else parts)


def _require_size_and_time(columns: Columns) -> None:
    """Ask for what is missing, with the columns whose values fit it."""
    numbers = amounts(columns)
    if "size" not in columns and any(one.says("cell|sector") for one in columns.unread().values()):
        raise InputError(f"{columns.table.name} has cells, and no sizes. Counters go with --cell-load.")
    rising = [at for at, one in numbers.items() if (np.diff(one.numbers) > 0).sum() > 0.7 * len(one.numbers)]
    if "size" not in columns or not columns.unit("size"):
        whole = [at for at, one in numbers.items() if one.whole]
        sizes = columns.every("size") or sorted(whole, key=lambda at: (at in rising, -numbers[at].median))
        units = ["bits", "bytes"][:: 1 if sizes and columns.profiles[sizes[0]].says("bit") else -1]
        answers = [(columns.propose(unit, at), f"if it is in {unit}") for at in sizes[:1] for unit in units]
        raise columns.missing("size that is known to be in bits or in bytes", "bytes", *answers)
    if "size" not in columns.units and re.search(r"Mb\b", columns.table.header[at := columns.one("size")]):
        cases = columns.answer("for megabits", size_mbit=at), columns.answer("for megabytes", size_mbytes=at)
        raise Question(f"{columns.table.name}: the Mb of {columns.table.labels([at])} is unclear", *cases)
    if not columns.every(*_TIMES):
        times = rising + [at for at, one in numbers.items() if not one.whole]
        answers = [(columns.propose("arrival", at), "if it is the time in seconds") for at in rising[:1]]
        for role, case in (("gap", "until the next row"), ("gap_before", "since the row before")):
            answers += [(columns.propose(role, at), f"if it is the seconds {case}") for at in times[:1]]
        raise columns.missing("arrival times, such as arrival_s, and no gaps", "arrival", *answers)


def _filled(columns: Columns, role: str) -> Floats:
    return columns.values(role, blank=frozenset())


def _arrivals(columns: Columns) -> Floats:
    """Seconds from the start. Dates, clock times and Unix times count from the earliest."""
    column = columns.one(role := _present(columns, _TIMES)[0])
    if role != "arrival":
        if any(columns.profiles[at].distinct > 1 for at in columns.every(*_USERS)):
            columns.report.warn(f"The gaps of {columns.table.name} count from row to row, not user by user.")
        gaps = _filled(columns, role)
        return np.cumsum(gaps) - gaps * (role == "gap")
    if any(":" in text for text in columns.profiles[column].texts):
        moments = dates(columns.table, column)
        seconds = (moments - moments.min()).total_seconds().to_numpy()
        if re.match(r"\d+:", columns.profiles[column].texts[0]):
            seconds = np.unwrap(seconds, period=86_400)  # a clock passes midnight
        return seconds - seconds.min()
    times = _filled(columns, role)
    if not columns.unit(role) and is_plausible(roles.from_spreadsheet(times)).all():
        days = columns.answer("if it is a spreadsheet's dates", arrival_spreadsheet=column)
        seconds = columns.answer("if it is seconds from the start", arrival_s=column)
        raise Question(str(columns.table.error(0, column, "is in no clear unit")), days, seconds)
    if times.min() < _EPOCH_S:
        return times
    if (unix := unix_times(times)) is None:
        raise columns.table.error(0, column, f"{NO_DATE}, or count from the start in a unit, as in time_us.")
    return (unix[0] - unix[0].min()) / unix[1]


def _uplink(columns: Columns) -> Bools:
    """Which rows are uplink. Only a column with the role `uplink` or `downlink` can say so by 1 and 0."""
    table, yes, no = columns.table, ["1", "1.0", "true"], ["0", "0.0", "false"]
    for role in _present(columns, _DIRECTIONS)[:1]:
        at, (ups, downs) = columns.one(role), {"uplink": (yes, no), "downlink": (no, yes)}.get(role, ([], []))
        up = table.among(at, _UP + ups)
        if (other := ~up & ~table.among(at, _DOWN + downs)).any():
            flags = (f", or pass {columns.propose(one, at)} if 1 is {one}" for one in _DIRECTIONS[:2])
            remedy = "".join(flags) * bool(role == "direction" and table.among(at, yes + no)[other].all())
            raise table.error(other, at, f"is no direction. Write UL or DL{remedy}.")
        return up
    return np.zeros(len(table), bool)


def _present(columns: Columns, roles: Sequence[str]) -> list[str]:
    """Those of these roles that the user mapped, or else those that the table has."""
    found = [role for role in roles if role in columns]
    return [role for role in found if role in columns.mapped] or found


def _from_addresses(columns: Columns, addresses: Sequence[str], uplink: Bools) -> tuple[Columns, Bools]:
    """The rows of a packet capture with a column of users: a user's own packets are uplink."""
    table, ends = columns.table, [columns.every(role)[:1] for role in ("source", "destination")]
    if not all(ends):
        if addresses:
            raise columns.missing("sources and destinations, which --trace-user needs", "source destination")
        return columns.adopt("user_id", *ends[1]), uplink
    source, destination = (table.text(at) for (at,) in ends)
    keep = np.ones(len(table), bool)
    if addresses:
        own = [text for text in {*source, *destination} if any(fnmatchcase(text, one) for one in addresses)]
        uplink, downlink = (pd.Series(end).isin(own).to_numpy() for end in (source, destination))
        if not (keep := uplink != downlink).any():
            raise InputError(
                f"{table.name}: no packet has a --trace-user at just one end. The destinations are "
                f"{value_counts(table, ends[1][0])}."
            )
        if not keep.all():
            columns.report.warn(f"Left out {counted((~keep).sum(), 'row')} without a user at just one end.")
    elif {*source} & {*destination} and not columns.every(*_DIRECTIONS):
        raise InputError(
            f"{table.name} has packets in both directions, to {value_counts(table, ends[1][0])}. Name "
            f"the users, as in --trace-user {shlex.quote(pd.Series(destination).mode()[0])} or '10.0.0.*'."
        )
    user = np.where(uplink, source, destination)
    named = columns.with_column("user_id", "address", np.arange(len(table)), user)
    return named.without(columns.every(*_USERS)).take(keep), uplink[keep]


def _users(columns: Columns, network: Network) -> Ints:
    """Each row's user. Where two columns name it, they must agree."""
    table, present = columns.table, _present(columns, _USERS)
    if not present:
        spare = {at: (one.numeric, one.distinct) for at, one in columns.unread().items() if one.distinct > 1}
        for at in sorted(spare, key=spare.__getitem__)[:1]:
            answer = columns.answer("if it names the users", user_id=at)
            columns.warn(at, "is not read, and with no column of users all rows go to the first", answer)
        return np.zeros(len(table), int)
    first, last = (columns.one(role) for role in (present[0], present[-1]))
    if first == last:
        return _user_numbers(columns, first, present[0], network)
    copies = np.array_equal(table.codes[:, first], table.codes[:, last])
    named = _user_numbers(columns, last, "user_id", network)
    numbered = _user_numbers(columns, first, "user" if copies else "user_index", network)
    expected = named if network.user_ids else pd.Series(numbered).groupby(named).transform("first").to_numpy()
    if (differs := numbered != expected).any():
        error = table.error(differs.argmax(), last, f"is not the user numbered in {table.label(first)}")
        answers = [(columns.propose("ignore", at), "to go by the other") for at in (first, last)]
        raise Question(str(error), *answers)
    return numbered


def _user_numbers(columns: Columns, column: int, role: str, network: Network) -> Ints:
    """The users that a column names by their IDs, counts from 0, or merely tells apart."""
    table, count = columns.table, network.n_users
    index, texts = table.distinct(column)
    if (blank := texts == "").any():
        raise table.error(blank[index], column, "names no user.")
    # The table of --files protects an ID such as 007 with an apostrophe.
    names = [re.sub(r"^'|(?<=\d)\.0$", "", text) for text in texts]
    ids = {name: user for user, name in enumerate(network.user_ids or ())}
    by_id = np.array([ids.get(text, ids.get(name, -1)) for text, name in zip(texts, names, strict=True)])
    numbers = pd.to_numeric(pd.Series(names).str.replace(",", "."), errors="coerce").to_numpy(float)
    if role != "user_index" and (by_id >= 0).all():
        return by_id[index]
    # A spreadsheet turns the ID 007 into 7.
    unpadded = {int(name): user for name, user in ids.items() if name.isdecimal()}
    alike = np.array([unpadded.get(number, -1) for number in numbers])
    if role == "user_id" and (alike >= 0).all():
        return alike[index]
    as_numbers = columns.answer("if it counts the users from 0", user_index=column)
    counts = role == "user" and np.isfinite(numbers).mean() > 0.5
    if counts and (alike >= 0).any() and (0 in unpadded or 0 not in numbers) and (alike != numbers).any():
        as_ids = columns.answer("if it holds their IDs", user_id=column)
        raise columns.ask(column, "is like the users' IDs, but not equal", as_ids, as_numbers)
    if counts or role == "user_index":
        if (wrong := ~np.isin(numbers, np.arange(count))).any():
            remedy = f"Pass {columns.propose('user_id', column)} if the column holds IDs"
            raise table.error(wrong[index], column, f"is not a whole number from 0 to {count - 1}. {remedy}.")
        if counts and min(unpadded, default=np.inf) < 1000 and numbers.min() and (alike < 0).all():
            columns.warn(column, "has none of the users' IDs, so it was taken to count them", as_numbers)
        return numbers.astype(int)[index]
    if (known := (by_id >= 0) | (alike >= 0)).any():
        raise table.error(~known[index], column, f"is not among the network's {counted(count, 'user')}.")
    if len(texts) > count:
        raise InputError(f"{table.name} has {len(texts):,} users, and the network {count:,}. Raise --users.")
    if any(not name.startswith("#") for name in ids):
        columns.warn(column, "has none of the users' IDs, so its names went to the first users in turn")
    return index
