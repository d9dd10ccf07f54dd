"""Every command plays the one task that was resolved, and no folder mixes two."""

import errno
import importlib
import json
import pickle
import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import gymnasium
import numpy as np
import pandas as pd
import pytest

import prm_agents
import prm_baselines
import prm_bench
import prm_env
from prm_bench import runner
from prm_bench.cli.main import main
from prm_bench.evaluation import leaderboard
from prm_bench.learning.runs import learning_curves
from prm_bench.runner.pickling import pickle_series
from prm_env.envs.traffic import CellVectorEnv, TrafficEnv

QUICK = "--users 12 --seconds 0.2 --warmup 0 --file-size 0.02"
LEARN = "-a ppo --steps 1 --seeds 1 --points 1 -n 2 -p static"
STORED = Path(__file__).parents[1] / "stored" / "version-1"


@pytest.fixture
def prm(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("prm_bench.output.drawing.save", lambda *_, **__: None)
    brief = replace(
        prm_agents.recipe("ppo", "DynamicTDD-Small-v0"),
        hyperparameters={"n_steps": 8, "batch_size": 8},
        copies=1,
    )
    monkeypatch.setattr("prm_bench.cli.learn.recipe", lambda *_: brief)

    def run(command, code=0):
        """What it prints as JSON, with what it says besides; or only that, if it fails."""
        with pytest.raises(SystemExit) as stop:
            main([*command.split(), "--json"])
        out, err = capsys.readouterr()
        assert stop.value.code == code, err
        return err if code else json.loads(out) | {"said": err}

    return run


def delay(policy, env_id, seed, **arguments):
    return pytest.approx(
        prm_baselines.play(prm_baselines.make(policy), gymnasium.make(env_id, **arguments), seed).mean_delay
    )


def test_a_time_limit_shortens_the_training_and_never_the_scoring(prm):
    command = f"learn DynamicTDD-Small-v0 --seconds 0.5 --warmup 0 {LEARN}"
    whole, cut = prm(f"{command} --out a"), prm(f"{command} --set max_episode_steps=7 --out b")
    # Before any training the two models are the same.
    assert cut["curves"]["ppo"]["ratios"][0][0] == whole["curves"]["ppo"]["ratios"][0][0] > 0.7
    assert "max_episode_steps was" in prm(f"{command} --out b", code=1)


def test_a_recipes_own_traffic_and_networks_are_for_its_training_only():
    plain = replace(prm_agents.recipe("a2c", "CoordinatedMuting-v0"), steps=1, copies=1)
    other = replace(plain, arguments=plain.arguments | {"file_mb": 0.001, "n_picos": 1})
    task = {"n_users": 30, "seconds": 0.2, "load_mbps": 20}
    record = learning_curves(
        "CoordinatedMuting-v0",
        {"plain": plain, "other": other},
        ["none"],
        arguments=task,
        seeds=1,
        networks=1,
        points=1,
    )
    assert record.values("other")[0]["scores"][0] == record.values("plain")[0]["scores"][0]


def test_curves_refuse_a_changed_site_list(prm):
    sites = Path(shutil.copy(STORED / "sites.csv", "sites.csv"))
    command = f"learn DynamicTDD-Small-v0 {QUICK} --sites sites.csv --picos 0 {LEARN} --out run"
    prm(command)
    sites.write_text(sites.read_text().replace("90,20", "150,20"))
    for more in ("", " --redo static"):
        said = prm(command + more, code=1)
        assert "other settings" in said and "--redo" not in said


def test_curves_of_the_last_release_refuse_it_too(prm):
    shutil.copytree(STORED / "sites-learning-run", "run")
    Path("sites.csv").write_text((STORED / "sites.csv").read_text().replace("90,20", "150,20"))
    command = "learn DynamicTDD-Pico-v0 --users 12 --seconds 0.2 --warmup 0.1 --file-size 0.02"
    command += " --sites sites.csv --picos 0 -a ppo --steps 1 -n 2 --out run"
    before = Path("run/journal.jsonl").read_text()
    assert "another task" in (said := prm(command, code=1)) and "--redo" not in said
    assert "All stored scores refer to static" in prm(f"{command} --redo static", code=1)
    assert Path("run/journal.jsonl").read_text() == before


def test_a_load_study_keeps_its_levels_and_refuses_another_task(prm, monkeypatch):
    monkeypatch.setattr(TrafficEnv, "_load_for", lambda _, share: 50 * share)
    command = f"load-study {QUICK} -p none -n 1 --out study --utilisation"
    prm(f"{command} 0.1")
    table = Path("study/load.csv").read_text()
    for other in ("--antennas 2", "--picos 3", "--split train", "-n 2"):
        assert "other settings" in prm(f"{command} 0.05 {other}", code=1)
    assert Path("study/load.csv").read_text() == table and not Path("study/use-5").exists()
    assert {row["utilisation"] for row in prm(f"{command} 0.3")["rows"]} == {0.3}
    assert set(table.splitlines()) < set(Path("study/load.csv").read_text().splitlines())


@pytest.mark.parametrize(
    "env_id", [name for name, one in gymnasium.registry.items() if "load_mbps" in one.kwargs]
)
def test_a_registered_load_gives_way_to_a_utilisation(env_id, monkeypatch):
    monkeypatch.setattr(TrafficEnv, "_load_for", lambda _, share: 50 * share)
    monkeypatch.setattr("prm_env.envs.tdd.DynamicTDDEnv._load_for", TrafficEnv._load_for)
    env = gymnasium.make(env_id, utilisation=0.3)
    again = gymnasium.make(gymnasium.envs.registration.EnvSpec.from_json(env.unwrapped.spec.to_json()))
    others = gymnasium.make_vec(env_id, 1, utilisation=0.3), CellVectorEnv(env_id, utilisation=0.3)
    assert {one.unwrapped.traffic.load_mbps for one in (env, again, *others)} == {15}
    with pytest.raises(prm_env.InputError, match="only one of"):
        gymnasium.make(env_id, utilisation=0.3, load_mbps=float(gymnasium.spec(env_id).kwargs["load_mbps"]))


def test_learn_finds_the_load_once(prm, monkeypatch):
    searches = []
    monkeypatch.setattr(
        "prm_env.envs.tdd.DynamicTDDEnv._load_for", lambda _, share: searches.append(share) or 9
    )
    printed = prm(f"learn DynamicTDD-Small-v0 {QUICK} --utilisation 0.3 {LEARN} --out run")
    assert searches == [0.3] and printed["settings"]["traffic"]["load_mbps"] == 9


def test_a_changed_suite_is_played_as_changed_and_never_reported_as_the_suite(prm):
    printed = prm("benchmark --suite real-link-office --link ideal --seconds 0.3 -p none -n 1 --out run")
    changed = {"link": "ideal", "seconds": 0.3}
    assert printed["policies"]["none"]["mean_delay"] == delay(
        "none", "CoordinatedMuting-Office-v1", *printed["seeds"], **changed
    )
    assert (printed["settings"]["suite"], printed["settings"]["changed_from"]) == (
        None,
        "real-link-office-v0",
    )
    assert "link=ideal (changed from real-link-office-v0)" in leaderboard.title(prm_bench.load("run"))
    # With other users, 14 candidates no longer prove an optimum.
    assert prm("compare --suite small --users 15 -p none -n 1")["gap_to"] == "best found"


def test_options_override_a_file_which_overrides_the_id(prm):
    Path("own.toml").write_text("n_users = 9\nn_picos = 1")
    printed = prm("inspect --problem PartialMuting-Small-v0 --config own.toml --set n_picos=3")
    assert (printed["users"], printed["cells"]) == (9, 4 * 3 + 3)
    Path("still.toml").write_text("fading = false")
    assert not gymnasium.make("CoordinatedMuting-v0", config="still.toml").unwrapped.traffic.fading


def test_toggles_are_turned_off_wherever_that_is_written(prm):
    command = "compare --problem duplex --users 12 -p greedy -n 3"
    free, *fixed = (
        prm(f"{command} {how}")["policies"]["greedy"]["toggled"]
        for how in ("", "--no-toggles", "--set toggles=false")
    )
    assert free > 0 and fixed == [0, 0]


def test_a_trace_is_benchmarked_and_is_part_of_the_run(prm, examples):
    Path("trace.csv").write_text("arrival_s,user,bits\n0,0,4e6\n0.01,1,2e6\n")
    command = (
        "benchmark --problem coordinated --users 12 --seconds 0.5 --trace trace.csv -p none -n 1 --out run"
    )
    printed, env = prm(command), gymnasium.make("CoordinatedMuting-v0", n_users=12, seconds=0.5)
    episode = prm_baselines.play(
        prm_baselines.make("none"), env, *printed["seeds"], files=[(0, 0, 4e6), (0.01, 1, 2e6)]
    )
    assert printed["policies"]["none"]["mean_delay"] == pytest.approx(episode.mean_delay)
    Path("trace.csv").write_text("arrival_s,user,bits\n0,0,4e6\n0.01,2,2e6\n")
    assert "files was" in prm(command, code=1)
    loaded = f"--sites {examples / 'sites.csv'} --cell-load {examples / 'counters.csv'}"
    assert (
        "--cell-load changes nothing"
        in prm(f"simulate {loaded} --seconds 0.1 --trace trace.csv -p none")["said"]
    )


def test_a_trace_of_named_users_needs_the_same_users_in_every_network(prm):
    Path("users.csv").write_text("id,x,y\n" + "".join(f"u{k},{40 * k},90\n" for k in range(5)))
    Path("trace.csv").write_text("arrival_s,user_id,bits\n0,u1,4e6\n")
    command = (
        "compare --problem coordinated --user-file users.csv --seconds 0.1 --trace trace.csv -p none -n 2"
    )
    assert prm(command)["policies"]["none"]["n_files"] == 1
    assert "draws others" in prm(f"{command} --users 3", code=1)


def test_a_trace_as_an_argument_survives_autoresets():
    envs = gymnasium.make_vec("CoordinatedMuting-Office-v1", 2, seconds=0.02, warmup_s=0, files=[(0, 3, 8e3)])
    envs.reset(seed=0)
    infos = [envs.step(np.ones(envs.action_space.shape, bool))[-1] for _ in range(3)]
    assert infos[0]["n_files"].tolist() == infos[2]["n_files"].tolist() == [1, 1]


WRAPPED = """
from functools import partial
import gymnasium
import numpy as np
from prm_env.envs.traffic import CellPolicy

SPECIAL, SEEN = None, []

def view(state):
    SEEN.append(state.network.seed)
    return np.full((state.network.n_cells, 1), float(state.network.seed == SPECIAL))

def decide(row):
    return 2 - int(row[0])

class Observer:
    def space(self, shape):
        return gymnasium.spaces.Box(0, 1, (shape.n_cells, 1), float)

    def __call__(self, state, shape):
        return view(state)

WAYS = {
    "cell policy": (CellPolicy(decide, view), {}),
    "only its view": (CellPolicy(partial(np.clip, a_min=0, a_max=1), view, batched=True), {}),
    "observer": (lambda observation, mask: np.repeat(1 - observation, 2), {"observer": Observer()}),
}
"""


@pytest.fixture
def wrapped(tmp_path, monkeypatch):
    (tmp_path / "code").mkdir()
    (tmp_path / "code" / "wrapped_policy.py").write_text(WRAPPED)
    monkeypatch.syspath_prepend(tmp_path / "code")
    yield importlib.import_module("wrapped_policy")
    del sys.modules["wrapped_policy"]


@pytest.mark.parametrize("way", ["cell policy", "only its view", "observer"])
def test_a_global_is_followed_however_the_code_is_wrapped(wrapped, tmp_path, way):
    policy, arguments = wrapped.WAYS[way]
    arguments = arguments | {"seconds": 0.04, "file_mb": 0.01}

    def run():
        wrapped.SEEN.clear()
        prm_bench.benchmark(
            {"mine": policy},
            problem="CoordinatedMuting-Small-v0",
            arguments=arguments,
            networks=8,
            out=tmp_path / "run",
        )

    run()
    # No sample of the stored episodes would show this change.
    wrapped.SPECIAL = list(dict.fromkeys(wrapped.SEEN))[3]
    with pytest.raises(prm_env.InputError, match="--redo mine"):
        run()


def test_wrapped_code_is_sent_to_a_node_that_lacks_its_file(wrapped, tmp_path):
    sent = pickle_series(runner.Series("mine", wrapped.WAYS["cell policy"][0], [0]))
    code = "import pickle, sys; print(pickle.loads(sys.stdin.buffer.read()).measure.decide([1]))"
    assert (
        subprocess.run(
            [sys.executable, "-c", code], input=sent.content, capture_output=True, cwd=tmp_path
        ).stdout.strip()
        == b"1"
    )
    assert pickle.loads(sent.content).measure.decide is not wrapped.decide


@pytest.mark.parametrize("redo", [(), ["first"]])
def test_without_locks_a_second_run_loses_no_row_of_the_first_unsaid(tmp_path, monkeypatch, redo):
    def absent(*_):
        raise OSError(errno.ENOSYS, "Function not implemented")

    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", absent)

    def first(seed):
        if seed == 1:
            others = [runner.Series(name, lambda seed: {"x": seed}, [0]) for name in ("second", *redo)]
            runner.run("test", {}, others, out=tmp_path, redo=redo)
        return {"x": seed}

    series = [runner.Series("first", first, range(4))]
    if redo:
        with pytest.raises(prm_env.InputError, match="Another run has written"):
            runner.run("test", {}, series, out=tmp_path)
    else:
        runner.run("test", {}, series, out=tmp_path)
        assert set(runner.read(tmp_path, "test").rows) == {("second", 0), *(("first", k) for k in range(4))}


def test_list_names_what_the_other_commands_take(capsys):
    with pytest.raises(SystemExit, match="0"):
        main(["list"])
    shown = capsys.readouterr().out
    ids = [name for name, one in gymnasium.registry.items() if "prm_env" in str(one.entry_point)]
    assert all(
        name in shown for name in (*ids, *prm_bench.SUITES, *prm_baselines.names("tdd"), "downlink-v0")
    )


def test_a_table_is_no_set_of_rows():
    frame = pd.DataFrame({"arrival_s": [0], "user": [0], "bytes": [1000]})
    with pytest.raises(prm_env.InputError, match="read_trace"):
        gymnasium.make("CoordinatedMuting-v0", files=frame)
    with pytest.warns(UserWarning, match="whatever their names"):
        gymnasium.make("CoordinatedMuting-v0").reset(options={"files": frame})


def test_training_plays_the_whole_of_a_trace(monkeypatch, tmp_path):
    seen = []
    monkeypatch.setattr("prm_bench.cli.train._watch", lambda run, *_: seen.append(run.args[0]))
    (tmp_path / "t.csv").write_text("arrival_s,user,bits,uplink\n-1,0,8,0\n9,0,8,1\n")
    with pytest.raises(SystemExit, match="0"):
        main(
            [
                "train",
                "--problem",
                "DynamicTDD-Small-v0",
                "--trace",
                str(tmp_path / "t.csv"),
                "--out",
                "unused",
            ]
        )
    assert [(one["seconds"], one["warmup_s"]) for one in seen[0]] == [(10, 2)]


def test_a_setting_that_the_suite_brought_is_blamed_on_the_suite(prm, examples):
    assert "small-v0 sets layout" in prm(f"compare --suite small --sites {examples / 'sites.csv'}", code=1)


def test_a_load_given_to_a_study_in_python_is_replaced_as_released(monkeypatch):
    monkeypatch.setattr(TrafficEnv, "_load_for", lambda *_: 9.0)
    with pytest.warns(UserWarning, match="load_mbps changes nothing"):
        study = prm_bench.load_study(
            "none", [0.1], arguments={"load_mbps": 2, "seconds": 0.1, "warmup_s": 0}, networks=1
        )
    assert set(study.rows["load_mbps"]) == {9}
