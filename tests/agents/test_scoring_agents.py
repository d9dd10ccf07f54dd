"""The agents for the real link: their scores, how they play, and their training."""

import pickle
import subprocess
import sys

import numpy as np
import pytest
from duplex_networks import duplex_network, exact_env

import prm_agents
from prm_agents.catalogue import as_agent
from prm_agents.policies.scoring.model import FLOW_TERMS, SCHEDULER_TERMS, initial_weights, positive
from prm_agents.policies.scoring.turns import take_turn
from prm_agents.storage import Stored
from prm_agents.training.learners import cloning, evolution
from prm_agents.training.settings import ScoringTraining
from prm_agents.training.traffic import train
from prm_agents.training.trainable import Trainable
from prm_baselines import make, play
from prm_bench.cli.main import main
from prm_bench.evaluation.policies import resolve
from prm_env import InputError, Network, find_problem
from prm_env.stored_settings import as_settings
from prm_env.traffic.rates import efficiency

NAMES = ("coordinated-v1", "tdd")
SMALL = {
    "coordinated-v1": {"preset": "office", "load_mbps": 0.8, "warmup_s": 0.5},
    "tdd": {"preset": "pico", "n_picos": 6, "n_users": 60, "load_mbps": 1.0, "warmup_s": 0.5},
}


def small(name, **arguments):
    return find_problem(name).make(**SMALL[name] | arguments)


def untrained(name):
    config = ScoringTraining(name).config
    return as_agent(Stored(config, initial_weights(config.shapes, np.random.default_rng(0))))


def pair(cross, **arguments):
    gain = np.array([[1, cross], [cross, 1]]) * 1e3
    network = Network.from_gains(gain, psd=1, noise=1, demand=1, serving=[0, 1])
    return find_problem(NAMES[0]).make(
        network=network, fading=False, report_noise_db=0, seconds=0.2, warmup_s=0, **arguments
    )


def terms_of(env, files, action):
    """After three periods of an action: the first busy cell's flow terms, (A, W), and its own, (D, A)."""
    agent = untrained(env.problem)
    env.reset(seed=0, options={"files": files})
    agent.reset(env.state)
    for _ in range(3):
        agent.follow(action)
        env.step(action)
    example = cloning.example_of(agent.follow(action))
    parts = [
        *example.flow_terms[0].numpy().swapaxes(0, 1),
        *example.scheduler_terms[0].numpy().swapaxes(0, 1),
    ]
    return dict(zip([*FLOW_TERMS, *SCHEDULER_TERMS], parts, strict=True))


def test_the_terms_of_two_busy_cells_follow_from_the_rate_function():
    env = pair(0.1, load_mbps=0.1, file_mb=5)
    terms = terms_of(env, [[0, 0, 4e7], [0, 1, 4e7]], np.ones(8))
    # A file is held to be there with this probability, and another cell's interference with its square.
    waits, used = 1 / 1.05, np.array([bin(15 - action).count("1") for action in range(16)]) / 4
    alone, full, before = efficiency(1e3 / np.array([1, 101, 1 + 100 * waits**2]), env.traffic.rate_curve)
    disturbed, usual = alone + (full - alone) * waits, full + 0.05
    rates = np.column_stack([used * before, used * disturbed + (1 - used) * alone]) / usual
    rise = (used * (disturbed - before) + (1 - used) * (alone - before)) / usual
    assert terms["rate"] / waits == pytest.approx(rates, rel=0.005)
    assert terms["log_rate"] / waits == pytest.approx(np.log2(0.4 + rates), abs=0.005)
    assert terms["rise"][:, 1] / waits == pytest.approx(rise, abs=0.005)
    assert terms["harm_to_new"][0] / terms["harm_to_new"][0, 0] == pytest.approx(used)
    assert not terms["errors"].any() and not terms["turned_on"].any()


@pytest.mark.parametrize(
    ("neighbour", "failing", "underestimated"),
    [("DDDDDDDDDU", 0, 0), ("DDDUUUUUUU", 2, 2), ("DDDDD----U", 4, 2), ("DDDDDDUUUU", 0, 3)],
)
def test_blocks_are_predicted_to_fail_in_the_slots_where_they_do(neighbour, failing, underestimated):
    # The CQI of slot 5 holds in slots 1 to 6, and that of slot 1 in slots 7 and 8. The 25 dB fall to 10 dB.
    network, link = (
        duplex_network([[316, 30], [1e-3, 316]]),
        {"outer_loop_step_db": 0, "harq_transmissions": 1},
    )
    env = exact_env(network, link=link | {"waterfall_db": 0.01, "mcs_efficiency": (2.0, 6.0)})
    action = [0, env.patterns.index(neighbour)]
    terms = terms_of(env, [(0, 0, 1e12, 0), (0, 1, 1e12, 0)], action)
    assert env.counters.errors[0] == failing
    clean, disturbed = efficiency(np.array([316, 316 / (1 + 30 / 1.05**2)]), env.traffic.rate_curve)
    sends = neighbour.count("D")
    unit = 1 / (1.05 * (sends * disturbed + (10 - sends) * clean + 0.5))
    assert terms["errors"][0, 0] == pytest.approx(failing * clean * unit / 2, rel=0.02)
    assert terms["underestimate"][0, 0] == pytest.approx(
        underestimated * (clean - disturbed) * unit, rel=0.02
    )


@pytest.mark.parametrize("name", NAMES)
def test_torch_scores_the_actions_as_the_compiled_agent_does(name):
    agent, env, chosen = prm_agents.load(name), small(name, seconds=1), set()
    model = Trainable.of(agent.stored.config, agent.stored.weights)
    env.reset(seed=1)
    for policy in (agent, teacher := make("central")):
        policy.reset(env.state, env.np_random)
    for _ in range(env.traffic.steps):
        work, compiled = agent.follow(action := teacher.act(None, None)), []
        for cell in np.unique(env.state.serving[env.state.waiting] % env.shape.n_cells).tolist():
            take_turn(work, cell, 1.0, False)
            compiled.append(work.scores[: len(work.actions)].copy())
        if compiled:
            scores = cloning.scores(model, cloning.example_of(work)).detach().numpy()
            assert scores == pytest.approx(np.array(compiled), abs=2e-3 * float(np.abs(scores).max()))
            chosen |= set(scores.argmax(1))
        env.step(action)
    assert len(chosen) > 2


def test_no_weight_makes_a_price_overflow():
    assert positive(np.linspace(-1, 1, 9)) == pytest.approx(np.exp(np.linspace(-1, 1, 9)), rel=0.02)
    far = positive(np.concatenate([np.geomspace(1, 1e15), -np.geomspace(1, 1e15)]))
    assert 1e-5 < far.min() < far.max() < 1e4


@pytest.mark.parametrize(("cross", "shared"), [(0.9, (0, 1)), (1e-5, (4,))])
def test_two_cells_split_most_of_the_band_only_if_they_disturb_each_other(cross, shared):
    episode = play(prm_agents.load(NAMES[0]), pair(cross), 0, files=[[0, 0, 4e7], [0, 1, 4e7]])
    senders = episode.actions[-1].reshape(2, 4).sum(axis=0)
    assert senders.all() and np.count_nonzero(senders == 2) in shared


@pytest.mark.parametrize(("uplink", "pattern"), [(0, "DDDDDDDDDU"), (1, "DUUUUUUUUU")])
def test_the_only_busy_cell_gives_its_file_the_most_slots(uplink, pattern):
    env = small("tdd", seconds=0.1, warmup_s=0)
    episode = play(prm_agents.load("tdd"), env, 0, files=[[0, 0, 4e7, uplink]])
    assert env.patterns[episode.actions[-1][env.network.serving[0]]] == pattern


@pytest.mark.parametrize("name", NAMES)
def test_the_name_agent_plays_the_shipped_one_about_as_well_as_central(name):
    agent, env = resolve("agent", problem=find_problem(name)), small(name, seconds=3)
    assert agent.digest == prm_agents.load(name).digest
    ratios = [
        play(agent, env, seed).mean_delay / play(make("central"), env, seed).mean_delay for seed in range(3)
    ]
    assert np.mean(ratios) < 1.05
    assert play(pickle.loads(pickle.dumps(agent)), env, 0).mean_delay == play(agent, env, 0).mean_delay


@pytest.mark.parametrize(
    ("name", "arguments"),
    [
        (NAMES[0], {"n_users": 1, "load_mbps": 100.0}),
        (NAMES[0], {"subbands": 1, "fading": False, "delay_ms": 0, "link": "ideal"}),
        (NAMES[0], {"subbands": 13, "period_ms": 7, "antennas": 4}),
        (NAMES[0], {"load_mbps": 0.0}),
        ("tdd", {"patterns": "lte", "antennas": 2}),
        ("tdd", {"patterns": ["DDDSU", "DU", "-"], "uplink_share": 1.0, "load_mbps": 20.0}),
        ("tdd", {"patterns": ["D"], "uplink_share": 0.0}),
    ],
)
def test_one_set_of_weights_plays_any_size(name, arguments):
    episode = play(prm_agents.load(name), small(name, seconds=0.5, **arguments), 0)
    assert (episode.utilisation > 0) == (episode.n_files > 0)


def test_what_an_agent_refuses():
    muting, tdd = map(prm_agents.load, NAMES)
    for call, message in [
        (muting.act, "reset"),
        (lambda: play(muting, small("tdd")), "plays only"),
        (lambda: play(tdd, small(NAMES[0])), "plays only"),
        (lambda: play(tdd, find_problem("downlink").make(n_users=8)), "plays only"),
        (lambda: play(muting, small(NAMES[0], actions="users")), 'actions="users"'),
    ]:
        with pytest.raises(InputError, match=message):
            call()


def test_playing_needs_no_torch():
    code = (
        "import sys; sys.modules.update(torch=None); import prm_agents, prm_baselines, prm_env;"
        "env = prm_env.find_problem('tdd').make(n_users=20, seconds=0.1, warmup_s=0);"
        "prm_baselines.play(prm_agents.load('tdd'), env)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


def test_imitation_makes_an_agent_choose_as_central_does_on_another_network():
    settings, env = ScoringTraining("tdd", imitate=2), small("tdd", seconds=1.5)
    student = untrained("tdd")
    model = Trainable.of(settings.config, student.stored.weights)

    def agreement():
        teacher, agent, hits = make("central"), as_agent(Stored(model.config, model.weights())), []
        env.reset(seed=5)
        for policy in (teacher, agent):
            policy.reset(env.state, np.random.default_rng(0))
        for _ in range(env.traffic.steps):
            work = agent.follow(action := teacher.act(None, None))
            if len(env.state.waiting):
                example = cloning.example_of(work)
                hits += (cloning.scores(model, example).argmax(1) == example.choice).tolist()
            env.step(action)
        return np.mean(hits)

    before = agreement()
    cloning.CloningLearner(model, [env], settings).run_stage(0, lambda part: None)
    assert 1 - agreement() < 0.5 * (1 - before)


def test_imitation_without_a_file_is_refused():
    settings = ScoringTraining("tdd", imitate=1)
    model = Trainable.of(settings.config, untrained("tdd").stored.weights)
    learner = cloning.CloningLearner(model, [small("tdd", seconds=0.05, load_mbps=0)], settings)
    with pytest.raises(InputError, match="No file arrives"):
        learner.run_stage(0, lambda part: None)


def test_an_agent_that_mutes_in_groups_imitates_nothing():
    settings, env = ScoringTraining(), small(NAMES[0], subbands=8)
    model = Trainable.of(settings.config, (agent := untrained(NAMES[0])).stored.weights)
    assert cloning.CloningLearner(model, [env], settings).n_stages == 0
    assert cloning.CloningLearner(model, [env, small(NAMES[0])], settings).n_stages == 1
    env.reset(seed=0)
    agent.reset(env.state)
    with pytest.raises(InputError, match="cannot play that action"):
        agent.follow(np.arange(env.action_space.n) > 0)


@pytest.mark.parametrize("name", NAMES)
def test_the_default_settings_are_those_of_the_shipped_agent(name):
    recorded, defaults = prm_agents.load(name).stored.training["settings"], as_settings(ScoringTraining(name))
    assert {key: recorded[key] for key in defaults} == defaults


def test_evolution_finds_a_minimum_under_noise_that_a_pair_shares(monkeypatch):
    settings = ScoringTraining(episodes=2 * evolution.STAGE_PAIRS)
    model = Trainable.of(settings.config, untrained(NAMES[0]).stored.weights)
    learner = evolution.EvolutionLearner(model, [small(NAMES[0])], settings)
    monkeypatch.setattr(
        learner, "_log_cost", lambda w, env, seed: seed % 7 + 0.05 * (w["flow_output"][-1, 0] - 1) ** 2
    )
    learner.run_stage(0, lambda part: None)
    assert model.weights()["flow_output"][-1, 0] == pytest.approx(1, abs=0.1)


def test_a_stopped_run_ends_as_an_unbroken_one(tmp_path, monkeypatch):
    def stop(run):
        if len(run.log) == 3:
            raise KeyboardInterrupt

    monkeypatch.setattr(evolution, "STAGE_PAIRS", 2)
    conditions = [SMALL[NAMES[0]] | {"seconds": 0.4}]
    settings = ScoringTraining(episodes=8, imitate=1, validation=1)
    whole = train(conditions, tmp_path / "whole", settings)
    with pytest.raises(KeyboardInterrupt):
        train(conditions, tmp_path / "broken", settings, on_stage=stop)
    resumed = train(conditions, tmp_path / "broken", settings)
    assert [line["phase"] for line in resumed.log] == ["untrained", "imitation", "evolution", "evolution"]
    assert resumed.log[-1]["mean_lead"] > 0
    np.testing.assert_equal(resumed.learner, whole.learner)


def test_the_train_command(tmp_path, capsys):
    def prm(options):
        with pytest.raises(SystemExit) as stop:
            main(["train", "--out", str(tmp_path), "--policy", "tdd", *options.split()])
        return stop.value.code, "".join(capsys.readouterr())

    for options, message in [
        ("--steps 5", "--steps does not apply"),
        ("--mix traffic-low", "for the problem tdd"),
        ("--start coordinated", "cannot start a run"),
        ("--start coordinated-v1", "cannot start a run"),
        ("--set reward=rate", "reward must be"),
        ("--imitate 1000", "imitate must be"),
    ]:
        code, said = prm(options)
        assert code and message in said
    code, said = prm("--users 30 --set seconds=0.3 --set load_mbps=5 --episodes 2 --imitate 1 --validation 1")
    assert not code and "× static" in said, said
    assert prm_agents.load(tmp_path).stored.config.kind == "tdd"
