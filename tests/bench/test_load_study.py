"""`prm load-study`."""

import csv
import json
import os
from pathlib import Path
from types import SimpleNamespace

import gymnasium
import numpy as np
import pandas as pd
import pytest

import prm_baselines
import prm_bench
import prm_env
from prm_bench.cli.main import main
from prm_bench.evaluation.carried_load import carried_loads
from prm_bench.evaluation.load_study import uncovered_flows
from prm_env.envs.traffic import TrafficEnv
from prm_env.traffic import Link

SMALL = {"n_users": 20, "seconds": 0.4, "warmup_s": 0.1, "file_mb": 0.05}


def test_its_figures_are_those_of_the_files_and_it_resumes(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    command = "load-study --users 20 --seconds 0.4 --warmup 0.1 --file-size 0.05 -n 3 -p random --json"

    def run():
        with pytest.raises(SystemExit, match="0"):
            main([*command.split(), "--utilisation", "0.1,0.3"])
        return json.loads(capsys.readouterr().out)["rows"]

    rows = run()
    (row,) = (
        r
        for r in rows
        if (r["measure"], r["utilisation"], r["policy"]) == ("user_throughput_5", 0.3, "random")
    )
    env = gymnasium.make("prm_env:CoordinatedMuting-v1", utilisation=0.3, **SMALL)

    def lowest(policy):
        for seed in prm_env.split_seeds("test", 3):
            files = prm_baselines.play(prm_baselines.make(policy), env, seed).files
            speed = files.bits / (files.finish - files.arrival) / 1e6
            yield np.percentile([speed[files.user == user].mean() for user in set(files.user)], 5)

    own, reference = np.mean([*lowest("random")]), np.mean([*lowest("none")])
    assert (row["value"], row["ratio"]) == pytest.approx((own, own / reference))
    assert row["ratio_low"] < row["ratio"] < row["ratio_high"]
    assert row["load_mbps"] == env.unwrapped.traffic.load_mbps
    (folder,) = Path("results").iterdir()
    with (folder / "load.csv").open() as table:
        assert len(list(csv.DictReader(table))) == len(rows) == 20
    assert (folder / "load.png").stat().st_size
    monkeypatch.delattr(TrafficEnv, "_load_for")
    monkeypatch.setattr("prm_bench.output.drawing.save", lambda *_, **__: None)
    assert run() == rows


def test_it_flags_overload_and_missing_coverage(monkeypatch):
    monkeypatch.setattr(TrafficEnv, "_load_for", lambda _, share: 100 * share**2)
    arguments = SMALL | {"penetration_loss_db": 45}
    study = prm_bench.load_study("none", [0.02, 0.9], arguments=arguments, networks=2)
    assert [row[1] for row in study.tables()[0].rows] == ["none", "none *"]
    assert f"{study.uncovered:.1%} of the users have no coverage" in study.remarks()[-1]


def test_coverage_is_judged_without_interference():
    gain, neighbours = np.array([[0.26, 9], [0.24, 0.1], [9, 1]]), ~np.eye(2, dtype=bool)
    network = prm_env.Network(gain, [1, 1], [1, 1, 1], [1, 1, 1], 1e7, [0, 0, 1], neighbours)
    assert uncovered_flows(lambda _: network, [0], Link()).mean() == 1 / 3


@pytest.mark.skipif("PRM_DATA" not in os.environ, reason="PRM_DATA names no folder of real data")
@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(("tilt", "warned"), [(12, True), (4, False)])
def test_a_steep_tilt_leaves_real_sites_users_without_coverage(tilt, warned):
    sites = Path(os.environ["PRM_DATA"], "amsterdam_sites.csv")
    generator = prm_env.make_generator(sites=sites, preset="uma", frequency_ghz=2, tilt_deg=tilt)
    assert (uncovered_flows(generator, range(5), Link()).mean() > 0.01) == warned


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--load 2", "finds its own loads"),
        ("--utilisation 0.2,high", "utilisation must be"),
        ("--utilisation 40", "utilisation must be"),
        ("--problem downlink", "needs traffic"),
        ("--edge-rate 1 --utilisation 0.2", "two utilisations"),
        ("--out .", "would replace"),
    ],
)
def test_a_wrong_option_is_named(tmp_path, capsys, monkeypatch, options, message):
    monkeypatch.chdir(tmp_path)
    Path("load.csv").write_text("mine")
    with pytest.raises(SystemExit, match="1"):
        main(["load-study", *options.split()])
    assert message in capsys.readouterr().err
    assert [path.name for path in tmp_path.iterdir()] == ["load.csv"]


def test_under_tdd_each_figure_comes_by_direction(monkeypatch):
    monkeypatch.setattr("prm_env.envs.tdd.DynamicTDDEnv._load_for", lambda *_: 10.0)
    study = prm_bench.load_study("random", [0.3], problem="tdd", arguments=SMALL, networks=1)
    env = gymnasium.make("prm_env:DynamicTDD-v0", load_mbps=10, **SMALL)
    files = prm_baselines.play(prm_baselines.make("random"), env, prm_env.split_seeds("test", 1)[0]).files
    delays = {
        r["direction"]: r["value"]
        for r in study.records()
        if (r["measure"], r["policy"]) == ("mean_delay", "random")
    }
    delay = 1e3 * (files.finish - files.arrival)
    parts = {"all": delay, "downlink": delay[~files.uplink], "uplink": delay[files.uplink]}
    assert delays == pytest.approx({name: part.mean() for name, part in parts.items()})
    assert len(study.tables()) == 10
    assert {r["direction"] for r in study.records() if r["measure"] == "user_throughput_5"} == {
        "downlink",
        "uplink",
    }


def test_the_carried_load_is_where_the_throughput_crosses_the_rate():
    def run(load, scales):
        """Network k's 5% throughput is (1 + k / 10) · 8 Mbit/s, and halves with each `scale` of load."""
        rows = [
            {"policy": name, "seed": k, "edge": (1 + k / 10) * 8e6 * 2 ** (-load / scale)}
            for name, scale in scales.items()
            for k in range(-2, 3)
        ]
        settings, problem = {"traffic": {"load_mbps": load}}, SimpleNamespace(reference="none")
        return SimpleNamespace(
            rows=pd.DataFrame(rows),
            settings=settings,
            problem=problem,
            seeds=range(-2, 3),
            empty_seeds=(),
            policies=list(scales),
        )

    runs = [run(load, {"none": 1, "better": 1.25, "best": 9, "worst": 0.2}) for load in (1, 2.2, 3)]
    none, better, best, worst = carried_loads(runs, "edge", 2)
    assert (none["load"].value, better["load"].value, better["ratio"].value) == pytest.approx((2, 2.5, 1.25))
    assert none["load"].low < 2 < none["load"].high
    assert better["ratio"].high - better["ratio"].low < 1e-9  # paired, the networks' levels cancel
    assert (best["outside"], worst["outside"], best["load"]) == ("above", "below", None)


def test_the_carried_load_counts_the_levels_that_are_stored(tmp_path):
    given = {"arguments": SMALL, "networks": 2, "out": tmp_path}
    prm_bench.load_study("none", [0.1], **given)
    assert prm_bench.load_study("none", [0.3], edge_mbps=1e3, **given).edge_mbps == 1e3
    assert "Load carried" in (tmp_path / "load.md").read_text()


def test_it_gives_the_carried_load_and_the_coverage_by_direction(monkeypatch):
    monkeypatch.setattr("prm_env.envs.tdd.DynamicTDDEnv._load_for", lambda _, share: 30 * share)
    found = {}
    for link in ("real", "nr"):
        arguments = SMALL | {"penetration_loss_db": 25, "link": link}
        found[link] = study = prm_bench.load_study(
            "static", [0.1, 0.3], problem="tdd", arguments=arguments, networks=3, edge_mbps=1e3
        )
        assert [(row["direction"], row["outside"]) for row in study.as_json()["carried"]] == [
            ("downlink", "below"),
            ("uplink", "below"),
        ]
    real, nr = (found[link].uncovered_by_direction for link in found)
    assert real["downlink"] == nr["downlink"] <= nr["uplink"] < real["uplink"]
    assert "--tilt" not in next(line for line in found["real"].remarks() if "in the uplink" in line)
