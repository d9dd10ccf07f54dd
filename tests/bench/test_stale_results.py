"""Resuming never hands back the results of a policy that has changed, whatever it reaches."""

import functools
import importlib
import shutil
import sys
import types
from pathlib import Path

import numpy as np
import pytest

import prm_bench
import prm_env
from prm_bench.runner.state_digest import state_digest

TINY = {"generator": prm_env.Scenario(12), "networks": 16, "split": "validation", "progress": False}
SOURCE = """
import os
from pathlib import Path
import numpy as np
import stale_settings

FIRST, WEIGHTS, CALLS, SPECIAL = 0, np.zeros(1), [], None

class Model:
    shift = 0

def chosen():
    return FIRST + int(WEIGHTS[0]) + Model.shift + stale_settings.SHIFT

class Policy:
    def reset(self, state, rng):
        CALLS.append(state.network.seed)
        user = chosen() + int(Path("shift.txt").read_text()) + int(os.environ.get("STALE_SHIFT", 0))
        self.moves = iter([user + (state.network.seed == SPECIAL)])

    def act(self, observation, mask):
        return next(self.moves, len(mask) - 1)
"""


@pytest.fixture
def own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    for name, text in {"stale_policy.py": SOURCE, "stale_settings.py": "SHIFT = 0", "shift.txt": "0"}.items():
        Path(name).write_text(text)
    yield importlib.import_module("stale_policy")
    del sys.modules["stale_policy"], sys.modules["stale_settings"]


CHANGES = {
    "global": lambda own, patch: setattr(own, "FIRST", 1),
    "array": lambda own, patch: own.WEIGHTS.fill(1),
    "class": lambda own, patch: setattr(own.Model, "shift", 1),
    "module": lambda own, patch: setattr(own.stale_settings, "SHIFT", 1),
    "function": lambda own, patch: setattr(own, "chosen", lambda: 1),
    "file": lambda own, patch: Path("shift.txt").write_text("1"),
    "environment": lambda own, patch: patch.setenv("STALE_SHIFT", "1"),
    "one network only": lambda own, patch: setattr(own, "SPECIAL", own.PLAYED[7]),
}


@pytest.mark.parametrize("change", CHANGES)
def test_a_change_is_refused_every_time_until_it_is_redone(own, monkeypatch, change):
    first = prm_bench.benchmark(own.Policy(), out="run", **TINY).scores()
    own.PLAYED, own.CALLS = own.CALLS, []
    CHANGES[change](own, monkeypatch)
    for _ in range(2):
        with pytest.raises(prm_env.InputError, match="--redo Policy"):
            prm_bench.benchmark(own.Policy(), out="run", **TINY)
    assert prm_bench.load("run").scores().equals(first)
    assert not prm_bench.benchmark(own.Policy(), out="run", redo="Policy", **TINY).scores().equals(first)


def test_an_unchanged_policy_plays_a_sample_and_a_harmless_change_all(own):
    first = prm_bench.benchmark(own.Policy(), out="run", **TINY).rows
    own.CALLS.clear()
    assert prm_bench.benchmark(own.Policy(), out="run", **TINY).rows.equals(first)
    assert len(set(own.CALLS)) == 2
    assert prm_bench.benchmark(own.Policy(), out="run", **TINY).rows.equals(first)
    assert len(set(own.CALLS)) == 16


def test_a_policy_that_ignores_its_seed_resumes_with_a_warning(tmp_path):
    def dice(observation, mask):
        moves = np.flatnonzero(mask[:-1])
        return np.random.default_rng().choice(moves) if len(moves) > 2 else len(mask) - 1

    first = prm_bench.benchmark(dice, out=tmp_path, **TINY).rows
    with pytest.warns(UserWarning, match="unchecked"):
        assert prm_bench.benchmark(dice, out=tmp_path, **TINY).rows.equals(first)


def test_the_digest_follows_the_weights_of_a_torch_model():
    import torch

    model = torch.nn.Linear(2, 2)
    before = state_digest(lambda: model)
    assert before == state_digest(lambda: model)
    model.bias.data += 1
    assert before != state_digest(lambda: model)


def test_a_run_of_version_1_resumes(tmp_path):
    folder = shutil.copytree(Path(__file__).parents[1] / "stored" / "version-1" / "run", tmp_path / "run")
    stored = prm_bench.load(folder).rows
    scenario = prm_env.Scenario(n_users=12, layout=prm_env.hexagonal_layout(2, 250.0), n_picos=1)
    results = prm_bench.benchmark(
        "successive,greedy", out=folder, **TINY | {"generator": scenario, "networks": 3}
    )
    assert results.policies == ["none", "successive", "greedy"]
    assert results.rows["seconds"][:6].equals(stored["seconds"])


def test_the_digest_follows_decorators_attributes_and_looked_up_globals():
    class Capped:
        def __init__(self, rule):
            functools.update_wrapper(self, rule)

    class Table(dict):
        limit = 1

    def rule():
        return globals()["LIM" + "IT"]

    # The globals of this file hold pytest's changing state, so the rule gets its own.
    rule = types.FunctionType(rule.__code__, {"LIMIT": 1, "__name__": __name__})
    capped, table = Capped(abs), Table()
    for held, owner in ((capped, vars(capped)), (rule, vars(rule)), (rule, rule.__globals__)):
        before = state_digest(held)
        assert state_digest(held) == before
        owner["LIMIT"] = 2
        assert state_digest(held) != before
    before, Table.limit = state_digest(table), 2
    assert state_digest(table) != before
