"""The commands and the code of docs/your-network.md run as they are written."""

import re
import shlex
import shutil

import pytest

from prm_bench.cli.main import main


@pytest.fixture
def block(examples, tmp_path, monkeypatch):
    page = (examples.parents[1] / "docs" / "your-network.md").read_text(encoding="utf-8")
    shutil.copytree(examples, tmp_path / "examples" / "data")
    monkeypatch.chdir(tmp_path)
    return lambda language: re.search(f"```{language}\n(.*?)```", page, re.DOTALL)[1]


def test_the_commands(block, capsys):
    for line in block("sh").splitlines():
        with pytest.raises(SystemExit) as stop:
            main(shlex.split(line)[1:])
        out, err = capsys.readouterr()
        assert (stop.value.code, err) == (0, ""), line
        assert "utility" in out.lower()


def test_the_python_example(block, capsys):
    exec(block("python"), {})
    assert "'007/A'" in capsys.readouterr().out
