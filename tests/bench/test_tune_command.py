"""`prm tune`, and the assumptions that stand beside every result."""

import json
import shutil
from dataclasses import dataclass
from pathlib import Path

import gymnasium
import numpy as np
import pytest

import prm_baselines
import prm_env
from prm_baselines.options import check_ranges, tunable
from prm_bench.cli.main import main
from prm_bench.evaluation import tuning
from prm_bench.evaluation.task import resolve_task
from prm_env.seeds import SEEDS_PER_SPLIT

QUICK = "--problem CoordinatedMuting-Office-v1 --seconds 0.3 --warmup 0.1 --file-size 0.1 --load 2"
PLAYED = []


class Bowl(gymnasium.Env):
    """Costs the least at a = 1, b = −1, times a level that the seed draws."""

    observation_space = action_space = gymnasium.spaces.Box(-9, 9, (2,), float)

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        PLAYED.append(seed)
        return np.zeros(2), {}

    def step(self, action):
        cost = self.np_random.uniform(1, 5) * np.exp((action[0] - 1) ** 2 + (action[1] + 1) ** 2)
        return np.zeros(2), 0, True, False, {"cost": cost, "worth": 1 / cost}


@dataclass
class Point:
    a: float = tunable(0, -5, 5, 0.2)
    b: float = tunable(1, 0, 5, 0.2)

    def __post_init__(self):
        check_ranges(self)

    def reset(self, state, rng):
        pass

    def act(self, observation, mask):
        return np.array([self.a, self.b])


@pytest.fixture(params=[("cost", "lower"), ("worth", "higher")], ids=str)
def bowl(registries, request):
    score = prm_env.Metric(request.param[0], "Score", better=request.param[1])
    prm_env.register_problem(prm_env.Problem("bowl", "Bowl-v0", Bowl, metrics=(score,)))
    prm_baselines.register("point", Point, problems="bowl")
    PLAYED.clear()
    return resolve_task(problem="bowl")


@pytest.fixture
def prm(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("prm_bench.output.drawing.save", lambda *_, **__: None)

    def run(command, code=0):
        with pytest.raises(SystemExit) as stop:
            main(command.split())
        out, err = capsys.readouterr()
        assert stop.value.code == code, err
        return err if code else json.loads(out) if "json" in command else out

    return run


def test_it_finds_the_bottom_of_a_bowl_within_the_limits_on_validation_seeds(bowl):
    assert tuning.tune("point", bowl, pairs=120, n_checks=4)["options"] == pytest.approx(
        {"a": 1, "b": 0}, abs=0.15
    )
    assert {seed // SEEDS_PER_SPLIT for seed in PLAYED} == {1}
    assert tuning.tune("point,b=2", bowl, pairs=60, n_checks=4, vary=["a"])["options"]["b"] == 2


def test_it_never_returns_worse_than_its_start(bowl):
    best = {"a": 1, "b": 0}
    result = tuning.tune("point,a=1,b=0", bowl, pairs=1, n_checks=2, changes=[{"a": 2}])
    assert (result["options"], result["over_start"]["value"]) == (best, 1)
    assert tuning.tune("point", bowl, pairs=0, n_checks=2, changes=[{"a": 0.5}, {"b": 3}])["options"] == {
        "a": 0.5,
        "b": 1,
    }


def test_a_stopped_tuning_resumes_with_the_same_plan_and_result(bowl, tmp_path):
    whole = tuning.tune("point", bowl, tmp_path, minutes=0.01)
    journal, count = tmp_path / "journal.jsonl", len(PLAYED)
    journal.write_text("".join(journal.read_text().splitlines(keepends=True)[:-20]))
    assert tuning.tune("point", bowl, tmp_path, minutes=0.01) == whole
    assert 20 <= len(PLAYED) - count <= 40 < count
    with pytest.raises(prm_env.InputError, match="other settings"):
        tuning.tune("point,a=2", bowl, tmp_path, minutes=0.01)


def test_its_folder_is_a_policy_that_says_what_it_was_tuned_on(prm):
    tuned = prm(f"tune threshold,ratio=9 {QUICK} --pairs 6 --checks 2 --try ratio=0.7 --out mine --json")
    assert tuned["options"]["ratio"] == 0.7
    spec = ",".join(["threshold", *(f"{key}={value}" for key, value in tuned["options"].items())])
    shown = prm(f"compare {QUICK} -p mine -p {spec} -n 2 --json")
    assert shown["policies"]["mine"]["mean_delay"] == shown["policies"][spec]["mean_delay"]
    assert shown["assumptions"]["policies"]["mine"] == {"tuned_on": tuned["tuned_on"], "this_task": True}
    assert "which is not this task: mine." in prm(f"simulate {QUICK} --antennas 2 -p mine")
    assert (
        prm(f"tune mine {QUICK} --pairs 0 --checks 2 --try ratio=50 --out next --json")["options"]
        == tuned["options"]
    )
    assert "does not play tdd" in prm("simulate --problem tdd -p mine", code=1)
    Path("mine/tuned.json").write_text("{}")
    assert "damaged" in prm(f"simulate {QUICK} -p mine", code=1)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("centrl", "Did you mean 'central'"),
        ("agent", "Unknown baseline"),
        ("none", "no real option"),
        ("central --vary taps", "real option of central"),
        ("central,alpha=9", "alpha"),
        ("central --try restart=1", "restarts"),
        ("central --minutes 0", "minutes"),
        ("central --link 5g", '"nr"'),
    ],
)
def test_a_wrong_option_is_refused_before_anything_is_written(prm, words, message):
    assert message in prm(f"tune {words}", code=1)
    assert not list(Path().iterdir())


def test_the_block_names_the_link_the_use_the_isolation_and_the_agent(prm):
    task = "--problem tdd --users 12 --seconds 0.2 --warmup 0 --file-size 0.02 --antennas 2"
    task += ' --isolation 12 --link {"cqi_delay_ms":9}'
    shown = prm(f"benchmark {task} -p agent,central,adaptive,exponent=1 -n 2 --out run --json")
    assert shown["assumptions"] == {
        **{"link": "real with cqi_delay_ms=9", "antennas": 2, "isolation_db": 12},
        "use": shown["policies"]["static"]["utilisation"],
        "policies": {
            "agent": {"agent": "tdd"},
            "central": {"tuned_on": "tdd-medium-v0", "this_task": False},
            "adaptive,exponent=1": {"stated": True},
        },
    }
    commands = [f"report run --format {form}" for form in ("text", "markdown", "latex")] + [
        f"simulate {task}"
    ]
    commands += [f"load-study {task} -n 1 --utilisation 0.02", f"compare {task} -p central -n 1"]
    commands += [f"learn {task} -a a2c --steps 1 --seeds 1 --points 1 -n 1 -p central --out curves"]
    for text in (*map(prm, commands), Path("run/tables.md").read_text()):
        assert "12 dB of isolation" in text and "tdd-medium-v0, which is not this task" in text


def test_an_id_that_equals_a_suite_counts_as_that_task(prm):
    shown = prm("simulate --problem CoordinatedMuting-Office-v1 -p threshold --json")["assumptions"]
    assert shown["policies"] == {"threshold": {"tuned_on": "real-link-office-v0", "this_task": True}}


def test_a_stored_tuning_plays_and_resumes(prm):
    shutil.copytree(Path(__file__).parents[1] / "stored" / "version-1" / "tuning", "tuning")
    before = json.loads(Path("tuning/tuned.json").read_text())
    assert prm(f"tune threshold,ratio=9 {QUICK} --pairs 2 --checks 2 --out tuning --json") == before
    assert prm(f"simulate {QUICK} -p tuning --json")["mean_delay"] > 0


def test_an_energy_model_is_shown_and_compared_by_its_values(prm):
    task = "--problem PowerControl-Small-v0 -p none -n 2 --seconds 0.2 --energy"
    assert "'sending': 280.0" in prm(f'benchmark {task} {{"sending":280}} --out run')
    shown = prm(f'benchmark {task} {{"sending":280.0,"pico_scale":1}} --out run --json')
    assert shown["policies"]["none"]["mean_power"] > 50
    assert "was 280.0" in prm(f'benchmark {task} {{"sending":281}} --out run', code=1)


def test_tdd_on_a_site_list_names_its_tilt_and_splits_a_requested_percentile(prm):
    Path("sites.csv").write_text("x,y\n0,0\n500,0\n0,500\n")
    task = "--problem tdd --sites sites.csv --near-sites --users 9 --isolation 0 --tilt 6 --seconds 0.2"
    assert "a tilt of 6°" in prm(f"benchmark {task} --file-size 0.02 -p static -n 2 --out run")
    shown = prm("report run --columns throughput_5").lower()
    assert "downlink" in shown and "uplink" in shown


def test_the_ideal_link_refuses_fields_that_cannot_act(prm):
    assert "cqi_delay_ms" in prm('simulate --link {"name":"ideal","cqi_delay_ms":9}', code=1)
