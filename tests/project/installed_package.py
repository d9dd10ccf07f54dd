"""The package as a user installs it. Too slow for every run: `make test-install` names this file."""

import json
import os
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

import prm_env

ROOT = Path(__file__).parents[2]
AGENTS = {"downlink", "downlink-v0", "duplex", "coordinated", "coordinated-local", "coordinated-v1", "tdd"}
CONTENTS = """
import importlib.util, sys
import prm_baselines, prm_bench, prm_env
assert all(package.__file__.startswith(sys.prefix) for package in (prm_baselines, prm_bench, prm_env))
assert not importlib.util.find_spec("torch") and not importlib.util.find_spec("ray")

import gymnasium, prm_agents
for env_id, spec in gymnasium.registry.items():
    if "prm_env" in str(spec.entry_point):
        env = gymnasium.make(env_id)
        env.reset(seed=0)
        assert env.step(env.action_space.sample())[0] in env.observation_space, env_id
for name, problem in prm_env.problems().items():
    env = gymnasium.make(f"prm_env:{problem.env_id}", n_users=40)
    plain = getattr(prm_baselines.play(prm_baselines.make(problem.reference), env, 3), problem.score.name)
    for agent in prm_agents.names(name):
        score = getattr(prm_baselines.play(prm_agents.load(agent), env, 3), problem.score.name)
        assert 0 < score != plain, agent
        print(agent)
"""


def run(folder, *command):
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    done = subprocess.run(
        list(map(str, command)), cwd=folder, env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    """Built by way of the source distribution, so that a file missing from either shows."""
    folder = tmp_path_factory.mktemp("dist")
    run(folder, sys.executable, "-m", "build", "--no-isolation", "--outdir", folder, ROOT)
    return next(folder.glob("*.whl"))


def test_the_wheel_holds_the_four_typed_packages_and_nothing_else(wheel):
    with zipfile.ZipFile(wheel) as archive:
        names = archive.namelist()
    packages = {"prm_env", "prm_baselines", "prm_agents", "prm_bench"}
    assert {name.partition("/")[0] for name in names} == {
        *packages,
        f"prm_env-{prm_env.__version__}.dist-info",
    }
    assert {f"{package}/py.typed" for package in packages} <= set(names)
    for agent in AGENTS:
        assert {f"prm_agents/shipped/{agent}/agent.{end}" for end in ("json", "safetensors")} <= set(names)
    assert not [name for name in names if "__pycache__" in name]


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_every_environment_and_agent_runs_outside_the_checkout_without_torch(source, wheel, tmp_path):
    run(tmp_path, sys.executable, "-m", "venv", "venv")
    python, prm = (tmp_path / "venv" / "bin" / name for name in ("python", "prm"))
    target = wheel if source == "wheel" else f"git+{ROOT.as_uri()}"
    run(tmp_path, python, "-m", "pip", "install", "--no-compile", "-c", ROOT / "constraints.txt", target)
    assert set(run(tmp_path, python, "-c", CONTENTS).split()) == AGENTS
    result = json.loads(
        run(tmp_path, prm, "solve", "--users", 40, "--seed", 3, "--policy", "agent", "--json")
    )
    short = "--problem sleep --seconds 0.5 --json --out"
    tuned = json.loads(run(tmp_path, prm, *f"tune timer --pairs 2 --checks 2 {short} tuned".split()))
    assert set(tuned["options"]) == {"idle_s", "patience_s"}
    assert json.loads(run(tmp_path, prm, *f"generalise -p tuned -n 1 {short} shifts".split()))["rows"]
    expected = prm_env.reference.solve(prm_env.Scenario(n_users=40)(3)).utility
    assert result["utility"] > result["utility_without_muting"] == pytest.approx(expected, rel=1e-5)
