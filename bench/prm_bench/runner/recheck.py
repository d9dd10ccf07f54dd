"""Measuring stored rows again, so that a run never hands back the results of something that has changed."""

import math
import warnings
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from prm_bench.runner.local import Task
from prm_bench.runner.series import Row, Series
from prm_bench.runner.store import Record
from prm_env.errors import InputError
from prm_env.stored_settings import differences

ROWS_FOR_A_SAMPLE, MOST_SAMPLES = 8, 3
TOLERANCE = 1e-5


def recheck(record: Record, series: Sequence[Series], measure: Callable[[list[Task]], Iterable[Row]]) -> None:
    """Refuse a series that no longer gives its stored rows.

    A few rows are measured again; all of them if a setting in `may_differ` has changed or is unknown.
    """
    by_name = {one.name: one for one in series if one.may_differ is not None and record.values(one.name)}
    suspect = {name for name, one in by_name.items() if _may_have_changed(one, record.series[name])}
    tasks = []
    for name, one in by_name.items():
        seeds = list(record.values(name))
        sample = min(MOST_SAMPLES, math.ceil(len(seeds) / ROWS_FOR_A_SAMPLE))
        count = len(seeds) if name in suspect else sample
        tasks += [(one, seeds[i]) for i in np.linspace(0, len(seeds) - 1, count).round().astype(int)]
    changed = next((row for row in measure(tasks) if _change(record.rows[row.series, row.seed], row)), None)
    if changed is None:
        return
    name, seed = changed.series, changed.seed
    (again,) = measure([(by_name[name], seed)])
    if name in suspect or changed.error or not _change(changed, again):
        what = f"at seed {seed}, {_change(record.rows[name, seed], changed)}"
        if by_name[name].defines_task:
            raise InputError(
                f"The folder holds a run on another task: for {name} {what}. Choose another folder."
            )
        raise InputError(
            f"{name} has changed since its stored results were made: {what}. "
            f"Choose another folder, or discard those results with --redo {name}."
        )
    warnings.warn(
        f"{name} plays one seed differently each time, so its stored results are kept unchecked. "
        "Draw randomness from the rng that its reset gets.",
        stacklevel=2,
    )
    recheck(record, [one for one in series if one.name != name], measure)


def _may_have_changed(one: Series, stored: dict[str, Any]) -> bool:
    now = {key: one.settings[key] for key in one.may_differ or () if key in one.settings}
    before = {key: stored.get(key) for key in one.may_differ or ()}
    return None in now.values() or bool(differences(before, now))


def _change(old: Row, new: Row) -> str | None:
    """The first difference between two rows, not counting times; None if there is none."""
    if new.error:
        return f"it now fails with {new.error}"
    for key, before in old.values.items():
        after = new.values.get(key)
        # Whether an episode counts as overloaded is a judgement, which releases may improve.
        if key.endswith(("seconds", "overloaded")) or before is None or after is None or before == after:
            continue
        if not isinstance(before, float) or not math.isclose(before, after, rel_tol=TOLERANCE):
            return f"{key} was {before} and is now {after}"
    return None
