"""The observer "edges" against the reports as `TrafficState` gives them, and the example learner."""

import runpy
import sys
from pathlib import Path

import gymnasium
import numpy as np
import pytest
from registered import PLAIN_IDS, SNAPSHOT_IDS, actions, make

import prm_bench
from prm_env import InputError
from prm_env.envs.traffic import EdgeObserver
from prm_env.envs.traffic.edges import CELL_COLUMNS, FLOW_COLUMNS
from prm_env.traffic.channel import long_term_channel

IDS = [name for name in PLAIN_IDS if name not in SNAPSHOT_IDS]
EXAMPLE = Path(__file__).parents[2] / "examples" / "graph_ppo.py"


def raw(shown, half):
    return half * shown / (1 - shown)


@pytest.mark.parametrize("env_id", IDS)
@pytest.mark.parametrize("room", [None, 3])
def test_it_holds_the_reports_of_the_oldest_flows_and_their_strongest_links(env_id, room):
    env = make(
        env_id, n_users=12, speed_kmh=120, observer=EdgeObserver(room, 4) if room else "edges"
    ).unwrapped
    env.reset(seed=0)
    n, most = env.shape.n_cells, 0
    links = 4 if room else 12 if n <= 32 else 6
    for action in actions(env.action_space, 14):
        seen, state = env.step(action)[0], env.state
        assert seen in env.observation_space
        kept = np.sort(np.argsort(-state.age[state.waiting], kind="stable")[:room])
        flows, real, most = state.waiting[kept], seen["edge_mask"] > 0, max(most, len(state.waiting))
        assert seen["flow_mask"].tolist() == [i < len(flows) for i in range(len(seen["flows"]))]
        assert (real == seen["flow_mask"].repeat(links)).all() and not seen["edges"][~real].any()
        rows = dict(zip(FLOW_COLUMNS, seen["flows"][: len(flows)].T, strict=True))
        assert (rows["uplink"] == (flows >= 12)).all()
        assert raw(rows["files"], 1) == pytest.approx(state.files[flows], rel=1e-4)
        assert raw(rows["age"], 0.5) == pytest.approx(state.age[flows], rel=1e-4)
        for name, half, bits in (
            ("head", 0.25, state.head_bits),
            ("queue", 0.25, state.queued_bits),
            ("average_efficiency", 1, state.average_rate),
        ):
            assert raw(rows[name], half) == pytest.approx(bits[flows] / state.network.bandwidth, rel=1e-4)
        node, cell = seen["edge_index"][:, real]
        level, own = long_term_channel(state.network)[flows], state.serving[flows] % n
        ranked = np.argsort(-np.where(np.arange(n) == own[:, None], np.inf, level), axis=1, kind="stable")
        assert (cell == ranked[:, :links].ravel()).all()
        snr = np.column_stack([level[node, cell], state.channel[kept[node], :, cell]])
        assert 100 * seen["edges"][real] == pytest.approx((10 * np.log10(snr)).clip(-100, 100), abs=1e-3)
        cells = dict(zip(CELL_COLUMNS, seen["cells"].T, strict=False))
        assert raw(cells["files"], 3) == pytest.approx(
            np.bincount(state.serving % n, state.files, n), rel=1e-4
        )
        assert raw(cells["users"], 10) == pytest.approx(
            np.bincount(state.network.serving, minlength=n), rel=1e-4
        )
        assert (cells["off"] == (state.mode == 3)).all() and (cells["held"] == (state.mode == 2)).all()
        assert raw(cells["idle"], 0.25) == pytest.approx(state.idle_s, rel=1e-4)
        uplink = state.allowed[0, n:].mean(axis=1) if state.traffic.duplex else 0
        assert cells["uplink_allowed"] == pytest.approx(uplink)
        by_band = np.stack([state.allowed[0, :n], state.transmitted[:n]], axis=2).reshape(n, -1)
        assert seen["cells"][:, len(CELL_COLUMNS) :] == pytest.approx(by_band)
    assert most > 3


def test_a_step_of_v1_takes_at_most_25_kb_and_bad_sizes_are_refused():
    seen, _ = gymnasium.make("prm_env:CoordinatedMuting-v1", observer="edges").reset(seed=0)
    assert sum(part.nbytes for part in seen.values()) <= 25_000
    with pytest.raises(InputError, match="flows must be"):
        EdgeObserver(flows=0)


@pytest.mark.parametrize("name", ["CoordinatedMuting", "DynamicTDD", "PowerControl", "CellSleep"])
def test_the_example_trains_on_each_family_and_its_model_plays_in_the_benchmark(name, tmp_path, monkeypatch):
    env_id, path = f"{name}-Small-v0", tmp_path / "model.safetensors"
    for library in ("torch", "numba"):  # other tests need their threads
        monkeypatch.setattr(f"{library}.set_num_threads", lambda count: None)
    monkeypatch.setattr(sys, "argv", ["", env_id, "--minutes", "0.001", "--out", str(path)])
    runpy.run_path(str(EXAMPLE), run_name="__main__")
    spec, short = f"{EXAMPLE}:Policy,path={path}", {"seconds": 0.3, "warmup_s": 0, "file_mb": 0.05}
    running = {"networks": 2, "jobs": 2 if name == "PowerControl" else 1, "out": tmp_path / "run"}
    results = prm_bench.benchmark(spec, problem=env_id, arguments=short | {"n_users": 30}, **running)
    assert not results.failures and results.summaries[spec].networks == 2
    assert len(EXAMPLE.read_text("utf-8").splitlines()) <= 300
    with pytest.raises(SystemExit):  # it does not overwrite the model
        runpy.run_path(str(EXAMPLE), run_name="__main__")
    other = "power-small" if name == "CellSleep" else "sleep-small"
    monkeypatch.setattr(sys, "argv", [*sys.argv[:-1], str(tmp_path / "new"), "--vary", other])
    with pytest.raises(SystemExit):  # nor does it take another family's loads
        runpy.run_path(str(EXAMPLE), run_name="__main__")
