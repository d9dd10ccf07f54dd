"""`prm trade-off` and `prm generalise`."""

import json
from dataclasses import replace
from pathlib import Path

import gymnasium
import numpy as np
import pandas as pd
import pytest

import prm_baselines
import prm_bench
from prm_baselines.tuned import SETS
from prm_bench.cli.main import main
from prm_bench.evaluation import assumptions
from prm_bench.evaluation.load_study import _at
from prm_bench.evaluation.shifts import SHIFTED
from prm_bench.evaluation.task import resolve_task
from prm_bench.evaluation.trade_off import _saved_within
from prm_env import InputError, split_seeds

SHORT = "--seconds 0.5 --warmup 0.1 -n 3"


def run(capsys, command):
    with pytest.raises(SystemExit) as stop:
        main(command.split())
    assert not stop.value.code, capsys.readouterr().err
    return json.loads(capsys.readouterr().out)


def test_the_saving_within_a_limit_mixes_two_points_and_never_extrapolates():
    # (delay, saved): the second lies below the line between its neighbours.
    points = [(1.05, 0.2), (1.15, 0.21), (1.3, 0.4)]
    logs = [np.log([value]) for delay, saved in points for value in (1 - saved, delay)]
    found = [_saved_within(limit, *logs, axis=-1) for limit in (1.025, 1.1, 1.3, 1.5)]
    assert found == pytest.approx([10, 24, 40, 40])


def test_the_trade_off_holds_what_the_episodes_give_and_keeps_earlier_weights(tmp_path, capsys):
    command = f"trade-off -p doze,timer {SHORT} --json --out {tmp_path}"
    shown = run(capsys, f"{command} --weights 15")
    env = gymnasium.make("prm_env:CellSleep-v0", seconds=0.5, warmup_s=0.1, delay_weight=15)
    timer, none = (
        [prm_baselines.play(prm_baselines.make(name), env, seed) for seed in split_seeds("test", 3)]
        for name in ("timer", "none")
    )
    power, delay = np.exp(
        np.mean(
            [
                np.log([a.mean_power / b.mean_power, a.mean_delay / b.mean_delay])
                for a, b in zip(timer, none, strict=True)
            ],
            axis=0,
        )
    )
    row = next(one for one in shown["rows"] if one["policy"] == "timer")
    assert (row["saved"], row["delay"]) == pytest.approx((100 * (1 - power), delay))
    assert row["saved_low"] < row["saved"] < row["saved_high"] and len(shown["within"]) == 6
    assert "sleep-medium-v0 at delay_weight=15, which is not this task" in " ".join(shown["remarks"])
    assert {one["delay_weight"] for one in run(capsys, f"{command} --weights 120")["rows"]} == {15, 120}
    assert set(pd.read_csv(tmp_path / "trade-off.csv")["delay_weight"]) == {15, 120}
    assert (tmp_path / "trade-off.png").stat().st_size > 10_000


def test_a_quiet_network_gets_higher_weights_or_a_remark():
    given = {"arguments": {"load_mbps": 0.75, "seconds": 2, "warmup_s": 0.2}, "networks": 2}
    found, stated = prm_bench.trade_off("timer", **given), prm_bench.trade_off("timer", [15], **given)
    assert max(found.runs) > 120 and not found.too_slow()
    assert "timer: no point lies within 1.1" in " ".join(stated.remarks())
    assert found.within["timer"][1.1].value > 25 > stated.within["timer"][1.1].value


def test_a_study_refuses_a_task_that_it_cannot_play_and_a_folder_that_it_would_spoil(tmp_path):
    (tmp_path / "shifts.csv").write_text("mine")
    for call, message in (
        (lambda: prm_bench.trade_off(suite="power-small"), "needs cell sleep"),
        (lambda: prm_bench.trade_off(weights=[-1]), "weight must be"),
        (lambda: prm_bench.trade_off(arguments={"vary": {"delay_weight": [3]}}), "cannot vary"),
        (lambda: prm_bench.generalisation({"central": "none"}, "power-small"), "rival's name"),
        (lambda: prm_bench.generalisation("greedy", "downlink-200"), "steady random traffic"),
        (lambda: prm_bench.generalisation("none", "power-small", out=tmp_path), "would replace"),
    ):
        with pytest.raises(InputError, match=message):
            call()


@pytest.mark.parametrize("name", SHIFTED)
def test_each_shift_changes_one_thing_and_lies_outside_the_training_distribution(name):
    task, vary = prm_bench.suite(name).task().checked(), prm_bench.training_distribution(name)
    tests = {shift: prm_bench.suite(one).task().checked() for shift, one in SHIFTED[name].items()}
    differs = {
        shift: [key for key, value in vars(one.traffic).items() if value != vars(task.traffic)[key]]
        + ["network"] * (not np.array_equal(one.generator(0).gain, task.generator(0).gain))
        for shift, one in tests.items()
    }
    for shift in ("layout", "size"):  # their load follows the network, to keep the resource use
        differs[shift] = [key for key in differs[shift] if key != "load_mbps"]
    assert differs == {
        "load": ["load_mbps"],
        "file-size": ["file_mb"],
        "bursts": ["burst_s"],
        "layout": ["network"],
        "size": ["network"],
    }
    (users, cells), same, larger = (
        one.generator(0).gain.shape for one in (task, tests["layout"], tests["size"])
    )
    assert same == (users, cells) and larger[1] >= 2 * cells and larger[0] / larger[1] == users / cells
    assert (
        vary["load_mbps"]["low"]
        < task.traffic.load_mbps
        < vary["load_mbps"]["high"]
        < tests["load"].traffic.load_mbps
    )
    assert tests["file-size"].traffic.file_mb < min(vary["file_mb"])


def test_generalise_gives_each_shifts_ratio_to_central(tmp_path, capsys):
    rows = run(capsys, f"generalise --suite power-small -p fractional -n 2 --json --out {tmp_path}")["rows"]
    env = gymnasium.make("prm_env:PowerControl-Small-v0", burst_s=3)
    task = prm_bench.suite("power-small-bursts").task().checked()
    own, central = (
        [prm_baselines.play(task.policy(name), env, seed).mean_delay for seed in split_seeds("test", 2)]
        for name in ("fractional", "central")
    )
    ratios = {row["shift"]: row["ratio"] for row in rows if row["policy"] == "fractional"}
    assert len(ratios) == 6 and ratios["bursts"] == pytest.approx(np.sqrt(np.prod(np.divide(own, central))))
    assert "bursts" in Path(tmp_path, "shifts.md").read_text("utf-8")


@pytest.mark.parametrize("name", [one for names in SHIFTED.values() for one in names.values()])
def test_central_is_tuned_on_each_shifted_suite(name):
    task = prm_bench.suite(name).task().checked()
    assert assumptions.about(task, task.policy("central")) == {"tuned_on": name, "this_task": True}


@pytest.mark.parametrize(
    ("keywords", "tuned_on"),
    [({"seconds": 2}, "real-link-office-file-size-v0"), ({"link": "nr", "antennas": 2}, "nr-office-v0")],
)
def test_a_changed_shift_keeps_its_options_unless_the_radio_changes(keywords, tuned_on):
    task = resolve_task(prm_bench.suite("real-link-office-file-size"), keywords=keywords).checked()
    assert task.policy("central")._options == SETS[tuned_on].options["central"]
    assert assumptions.about(task, task.policy("central"))["tuned_on"] == tuned_on


@pytest.mark.parametrize("name", ["power-small-size-v0", "mine"])
def test_a_load_study_does_not_call_central_tuned_for_another_load(name):
    suite = replace(prm_bench.suite("power-small-size"), name=name)
    *_, task = _at(suite.task(), 0.2)
    task = task.checked({"traffic": {"load_mbps": 2.7}})
    assert assumptions.about(task, task.policy("central")) == {"tuned_on": name, "this_task": False}


def test_a_misspelt_shift_is_pointed_to_that_shift():
    with pytest.raises(InputError, match="Did you mean 'real-link-office-bursts-v0'"):
        prm_bench.suite("real-link-office-burst")


def test_a_task_of_ones_own_gets_three_shifts_and_is_told_that_central_is_not_tuned_there(tmp_path, capsys):
    shown = run(capsys, f"generalise --suite power-small -p fractional {SHORT} --json --out {tmp_path}")
    assert {row["shift"] for row in shown["rows"]} == {"unshifted", "load", "file-size", "bursts"}
    assert any("not this task" in line and "central in load" in line for line in shown["remarks"])


def test_a_stored_run_knows_a_range_from_a_choice(tmp_path):
    def benchmark(load):
        arguments = {"vary": {"load_mbps": load}, "seconds": 0.2, "n_users": 20}
        return prm_bench.benchmark(
            "none", problem="coordinated", arguments=arguments, networks=2, out=tmp_path
        )

    assert benchmark((4, 9)).scores().equals(benchmark({"low": 4, "high": 9}).scores())
    with pytest.raises(InputError, match=r"is now \[4, 9\]"):
        benchmark([4, 9])


def test_simulate_shows_the_traffic_that_it_drew(capsys):
    shown = run(capsys, 'simulate --users 9 -p none --json --set vary={"load_mbps":[8],"seconds":[0.3]}')
    assert (shown["traffic"]["load_mbps"], shown["traffic"]["seconds"]) == (8, 0.3)
    assert shown["assumptions"]["varied"] == "load_mbps, seconds"
