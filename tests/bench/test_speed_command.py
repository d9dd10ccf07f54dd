"""`prm speed` measures the right things. Nothing here asserts a time."""

import json

import numpy as np
import pytest

import prm_env
from prm_bench.cli.main import main
from prm_bench.speed.baseline import DenseBaseline
from prm_bench.speed.timing import Ratio, Workload, duration


@pytest.mark.parametrize("duplex", [False, True])
def test_the_baseline_solves_the_same_problem(duplex):
    network, muted = prm_env.Scenario(n_users=60, duplex=duplex)(1), np.arange(60) % 5 == 0
    expected = prm_env.solve(network, muted, solver="nested" if duplex else None).utility
    assert DenseBaseline(network, muted).solve() == pytest.approx(expected, rel=1e-5)


def test_every_timed_step_runs_the_solver():
    work = Workload(3, True, n_users=40)
    for network, moves in work.episodes:
        work.env.reset(options={"network": network})
        assert [work.env.step(move)[4]["solver_calls"] for move in moves] == list(range(2, len(moves) + 2))


def test_targets_and_units():
    assert [Ratio("", "", 9, target).met for target in (("≥", 10), ("≤", 10), None)] == [False, True, None]
    assert [duration(value) for value in (2, 0.0315, 9.997e-4, 4e-7)] == [
        "2 s",
        "31.5 ms",
        "1000 µs",
        "400 ns",
    ]


def run(capsys, *arguments):
    with pytest.raises(SystemExit) as ended:
        main(["speed", *arguments])
    return ended.value.code, capsys.readouterr()


def test_every_part_reports(capsys):
    code, output = run(capsys, "--quick", "--json")
    lines = json.loads(output.out)["measures"]
    assert code == 0
    assert sum(line["target"] is not None for line in lines) == 47
    assert all(0 < line["ratio"] < np.inf for line in lines)


def test_an_unknown_part_is_named(capsys):
    code, output = run(capsys, "--only", "step")
    assert code == 1
    assert "Did you mean 'steps'" in output.err
