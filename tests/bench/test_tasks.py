"""A benchmark plays the task that was asked for, and says what its scores hide."""

import errno
import json
from dataclasses import dataclass, field, fields

import gymnasium
import numpy as np
import pytest

import prm_baselines
import prm_bench
import prm_env
from prm_bench.cli.main import main
from prm_bench.evaluation import leaderboard
from prm_bench.output.traffic import Frames
from prm_env.envs.coordinated import COORDINATED
from prm_env.envs.problems import register_variant
from prm_env.envs.traffic import env as traffic_env
from prm_env.traffic import TrafficConfig

SHORT = {"n_users": 12, "seconds": 0.2, "load_mbps": 20, "file_mb": 0.05}


def benchmark(policies="none", networks=2, out=None, **arguments):
    return prm_bench.benchmark(
        policies, problem="coordinated", arguments=SHORT | arguments, networks=networks, out=out
    )


@pytest.fixture
def prm(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(command, code=0):
        with pytest.raises(SystemExit) as stop:
            main(command.split())
        out, err = capsys.readouterr()
        assert stop.value.code == code, err
        return err if code else json.loads(out)

    return run


@pytest.mark.parametrize("option", ["--no-fading", "--set fading=false", "--config still.toml"])
def test_fading_is_turned_off_wherever_that_is_written(prm, tmp_path, option):
    (tmp_path / "still.toml").write_text("fading = false")
    printed = prm(f"compare --problem coordinated --users 12 --seconds 0.5 -n 1 -p none --json {option}")
    env = gymnasium.make("prm_env:CoordinatedMuting-v0", n_users=12, seconds=0.5, fading=False)
    episode = prm_baselines.play(prm_baselines.make("none"), env, printed["seeds"][0])
    assert printed["policies"]["none"]["mean_delay"] == pytest.approx(episode.mean_delay)


def test_a_variants_defaults_hold_until_they_are_changed(prm, registries):
    register_variant("Small-v0", COORDINATED, preset="umi", **SHORT)

    def delay(seed, **changes):
        env = gymnasium.make("Small-v0", **changes)
        return pytest.approx(prm_baselines.play(prm_baselines.make("none"), env, seed).mean_delay)

    assert prm("simulate --problem Small-v0 -p none --json")["mean_delay"] == delay(0)
    printed = prm("compare --problem Small-v0 --set n_users=9 --warmup 0.1 --link real -n 1 -p none --json")
    seed, changes = printed["seeds"][0], {"n_users": 9, "warmup_s": 0.1, "link": "real"}
    assert printed["policies"]["none"]["mean_delay"] == delay(seed, **changes)
    suite = prm_bench.Suite("small-v0", "", {}, 1, problem="Small-v0")
    assert prm_bench.benchmark("none", suite, split="validation").scores()["none"].item() == delay(seed)
    with pytest.raises(prm_env.InputError, match="set twice"):
        prm_bench.benchmark("none", problem="Small-v0", generator=prm_env.Scenario())
    assert "Add --problem" in prm("compare --load 2", code=1)


def test_every_field_of_the_traffic_is_stored_and_has_a_flag(capsys):
    every = {"seconds": 0.1, "warmup_s": 0, "burst_s": 1, "load_profile": [(0, 2)]}
    run = prm_bench.benchmark("none", problem="sleep", arguments=every, networks=1)
    assert list(run.settings["traffic"]) == [one.name for one in fields(TrafficConfig)]
    with pytest.raises(SystemExit):
        main(["benchmark", "--help"])
    shown = capsys.readouterr().out
    assert all(f"--{one.name.split('_')[0]}" in shown for one in fields(TrafficConfig))


@dataclass
class Silent:
    env_arguments: dict = field(default_factory=dict)
    reset_options: dict = field(default_factory=dict)

    def reset(self, state, rng):
        self.size = state.network.n_cells * state.traffic.subbands

    def act(self, observation, mask):
        return np.zeros(self.size, np.int8)


@pytest.mark.parametrize(
    "policy",
    [
        *(Silent({key: 0.04}) for key in ("seconds", "load_mbps", "delay_ms", "n_picos", "generator")),
        *(Silent({}, {key: [(0, 0, 8)]}) for key in ("files", "network")),
    ],
)
def test_a_policy_cannot_change_its_task(policy, tmp_path):
    with pytest.raises(prm_env.InputError, match=r"Silent: .* another task"):
        benchmark(policy, out=tmp_path / "run")
    assert not (tmp_path / "run").exists()


def test_the_report_names_privilege_starvation_and_overload(capsys):
    results = benchmark([Silent({"observer": "graph", "seconds": 0.2}), "clairvoyant"])
    policies = leaderboard.as_json(results)["policies"]
    assert policies["Silent"]["settings"]["env_arguments"]["observer"] == "graph"
    assert [name for name, one in policies.items() if one["privileged"]] == ["clairvoyant"]
    assert (policies["Silent"]["overloaded"], policies["none"]["starved"]) == (1, 0)
    prm_bench.show(results)
    shown = capsys.readouterr().out
    assert "clairvoyant (privileged)" in shown
    assert "Starved, %" in leaderboard.tables(results)[0].header
    assert "100 kbit/s: Silent" in shown
    assert "Silent 100%" in shown


def test_a_throughput_of_zero_keeps_its_column():
    results = benchmark(load_mbps=3000)
    assert results.summaries["none"].throughput_5 == 0
    assert "throughput_5" in leaderboard.mean_columns(results)[0]


def test_the_load_is_searched_once_and_saved(tmp_path, monkeypatch):
    searches = []
    monkeypatch.setattr(traffic_env.TrafficEnv, "_load_for", lambda _, share: searches.append(share) or 20.0)
    for policies in ("none", "random"):
        results = benchmark(policies, out=tmp_path, load_mbps=None, utilisation=0.3)
    assert searches == [0.3]
    assert results.scores()["none"].equals(benchmark().scores()["none"])
    assert "20 Mbit/s a user" in leaderboard.title(prm_bench.load(tmp_path))


def test_a_network_without_a_file_is_left_out(prm):
    results = benchmark("random", networks=8, load_mbps=0.15, file_mb=0.05, seconds=0.1)
    assert not results.failures
    assert 0 < results.summaries["random"].networks == 8 - len(results.empty_seeds) < 8
    assert results.summaries["random"].utilisation > 0
    assert "which are left out" in " ".join(leaderboard.remarks(results))
    assert "No file arrived" in prm("compare --problem coordinated --load 0 --seconds 0.1 -p none", code=1)


@pytest.mark.parametrize("value", ["x", [1], -1.0])
def test_a_damaged_figure_is_named(prm, tmp_path, value):
    benchmark(out="run")
    first, second = (tmp_path / "run" / "journal.jsonl").read_text().splitlines()
    row = json.loads(second)
    row["values"]["mean_delay"] = value
    (tmp_path / "run" / "journal.jsonl").write_text(f"{first}\n{json.dumps(row)}\n")
    assert f"mean_delay of none at seed {row['seed']}" in prm("report run", code=1)


def test_a_killed_run_resumes_where_there_are_no_locks(tmp_path, monkeypatch):
    def absent(*_):
        raise OSError(errno.ENOSYS, "Function not implemented")

    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", absent)
    first = benchmark(out=tmp_path)
    (tmp_path / ".lock").write_text("4242\nanother-node\n")
    assert benchmark(out=tmp_path).rows.equals(first.rows)


def test_a_trace_sets_what_policies_assume(prm, tmp_path):
    common = "simulate --users 40 --seconds 1 --json"
    # A load is estimated from the files, so only the default one is found exactly.
    for name, traffic, error in (("small.csv", "--load 20 --file-size 0.05", 0.01), ("usual.csv", "", 0)):
        first = prm(f"{common} {traffic} --files {name}")
        assert prm(f"{common} --trace {name}")["mean_delay"] == pytest.approx(first["mean_delay"], rel=error)
    (tmp_path / "few.csv").write_text("arrival_s,user,bits\n0,0,8000\n")
    # At the default load, these would be more files than the limit.
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("prm_env.traffic.config.MAX_FILES", 10)
        assert prm(f"{common} --trace few.csv -p none")["n_files"] == 1
        assert "limit" in prm(f"{common} -p none", code=1)


@pytest.mark.parametrize(("stated", "assumed"), [({}, (0.8, 0.05)), ({"load_mbps": 5}, (5, 0.05))])
def test_a_stated_load_wins_over_a_traces(stated, assumed):
    env = gymnasium.make("prm_env:CoordinatedMuting-v0", n_users=2, seconds=0.5, **stated).unwrapped
    env.reset(options={"files": [(0, 0, 2e5), (0.1, 1, 6e5)]})
    assert (env.state.traffic.load_mbps, env.state.traffic.file_mb) == assumed


def test_frames_that_share_their_files_equal_those_that_do_not():
    env, whole, shared = gymnasium.make("prm_env:CoordinatedMuting-v0", **SHORT), [], Frames()
    for frames in (whole, shared):
        prm_baselines.play(
            prm_baselines.make("random"), env, 0, watch=lambda core, to=frames: to.append(core.frame())
        )
    assert [(one.time, one.files) for one in shared] == [(one.time, one.files) for one in whole]
    assert all(frame.files is None for frame, *_ in shared._frames)


def test_figures_by_direction_stand_below_their_policy():
    results = prm_bench.benchmark("static", problem="tdd", arguments=SHORT | {"warmup_s": 0}, networks=1)
    whole, _, uplink = leaderboard.tables(results)[2].rows
    assert (whole[0], uplink[0].strip()) == ("static", "uplink")
    assert uplink[1] == f"{1e3 * results.summaries['static'].uplink_mean_delay:,.1f}"
