"""A run's rows, arranged by experiment."""

from collections.abc import Sequence

import pandas as pd

from prm_bench.paper.plan import Variation, series_name
from prm_bench.runner import Record


def frame(record: Record, name: str) -> pd.DataFrame:
    """A series' values, by seed."""
    return pd.DataFrame.from_dict(record.values(name), orient="index")


def frames(record: Record, points: Sequence[float], variation: Variation | None = None) -> list[pd.DataFrame]:
    """The protocols at several points, on the seeds that all of them have. Empty if there are none.

    One seed mostly gives the same positions at every traffic distance, so seeds are what is resampled.
    """
    found = [frame(record, series_name(variation, point)) for point in points]
    seeds = sorted(set.intersection(*(set(one.index) for one in found)))
    return [one.loc[seeds] for one in found] if seeds else []
