import os
from pathlib import Path

import pytest


@pytest.fixture
def write(tmp_path):
    """Write text or bytes to a file, and give its path."""

    def write(content, name="table.csv"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write


@pytest.fixture
def examples():
    return Path(__file__).parents[2] / "examples" / "data"


@pytest.fixture
def real():
    """The folder of other people's files, which are not part of the project."""
    if not os.environ.get("PRM_DATA"):
        pytest.skip("PRM_DATA is not set")
    return Path(os.environ["PRM_DATA"])
