"""Running many small measurements: in parallel, saved as they come, and resumable."""

from prm_bench.runner.run import run
from prm_bench.runner.series import Row, Series
from prm_bench.runner.store import Record, read, stored_settings

__all__ = ["Record", "Row", "Series", "read", "run", "stored_settings"]
