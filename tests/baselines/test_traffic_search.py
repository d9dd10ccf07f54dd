"""The parts of `central` and `local`, against plain NumPy and against the simulator."""

from itertools import combinations_with_replacement

import numpy as np
import pytest

from prm_baselines.coordinated.forecast import by_band, look_ahead, queue_report
from prm_baselines.coordinated.search import Objective, climb
from prm_env.envs.coordinated import CoordinatedMutingEnv
from prm_env.envs.traffic.fade_prediction import FadePredictor
from prm_env.envs.traffic.rate_model import Receiver, receiver_of
from prm_env.traffic import TrafficConfig
from prm_env.traffic.rates import efficiency

CURVE, SWITCHING = (0.6, 1.5, 6.0), (0.2, 0.4, 0.03)


def worth(mask, channel, cell, weight, usual, choice, active, newcomers, alpha, floor, last=None):
    """`Objective`'s formula."""

    def efficiency(mask):
        power, rows = channel * (mask * active[:, None]).T, np.arange(len(cell))
        sinr = channel[rows, :, cell] / (1 + power.sum(2) - power[rows, :, cell])
        share, gap, cap = (1, 1, 7.4) if last is None else CURVE
        return share * np.minimum(np.log2(1 + sinr / gap), cap)

    e, cost = efficiency(mask), 0
    if last is not None:
        change, (rise, drop, each) = e - efficiency(last), SWITCHING
        e = np.maximum(e - np.where(change > 0, rise, -drop) * change, 0)
        cost = each * active @ (mask != last).sum(1)
    e = mask[cell] * e
    rate = (1 - choice) * e.sum(1) + choice * mask[cell].sum(1) * (e**2).sum(1) / (e.sum(1) + 1e-30)
    x = floor + rate / usual
    fair = np.log(x) if alpha == 1 else (x ** (1 - alpha) - 1) / (1 - alpha)
    return weight @ fair + newcomers @ np.log(1 / mask.shape[1] + mask.sum(1)) - cost


@pytest.mark.parametrize(("alpha", "bands"), [(0.0, 3), (0.5, 1), (1.0, 4), (2.0, 5)])
@pytest.mark.parametrize("real", [False, True])
def test_the_search_ends_where_no_switch_or_trade_gains(alpha, bands, real):
    rng, k, n = np.random.default_rng(bands), 21, 9
    cell = rng.integers(n, size=k)
    channel = 10 ** rng.uniform(-2, 2, (k, bands, n))
    channel[np.arange(k), :, cell] *= 10
    terms = [cell, rng.uniform(0.1, 2, k), rng.uniform(2, 8, k), rng.random(k)]
    users = np.ones((4, 32), np.float32)
    users[1], users[:, :k] = 0, terms
    cells = np.float32([rng.uniform(0.5, 1, n), rng.uniform(0, 0.2, n)])
    objective = Objective(*by_band(channel.astype(np.float32), cell), *users, *cells, alpha, 0.3)
    last = (rng.random((n, bands)) < 0.7).view(np.uint8) if real else None
    if real:
        objective = Objective(*objective[:10], Receiver(*CURVE, 0), last, *SWITCHING)
    mask = np.ones((n, bands), np.uint8)
    value = climb(objective, mask, np.arange(n), 100)

    assert 0 < mask.mean() < 1
    assert value == pytest.approx(worth(mask, channel, *terms, *cells, alpha, 0.3, last), abs=2e-3)
    for j in range(n):
        for a, b in combinations_with_replacement(range(bands), 2):
            if a == b or mask[j, a] != mask[j, b]:
                other = mask.copy()
                other[j, [a, b]] = 1 - mask[j, [a, b]]
                assert worth(other, channel, *terms, *cells, alpha, 0.3, last) < value + 2e-3


def forecast(state, channel, catch_up=True):
    return look_ahead(channel, *queue_report(state, state.allowed, catch_up, True))


def test_the_forecast_catches_up_with_the_true_queues():
    env = CoordinatedMutingEnv(n_users=60, fading=False, speed_kmh=0, delay_ms=60, seconds=1)
    files = [(0, user, 2e7) for user in range(60)]
    env.reset(seed=0, options={"files": files})
    rng = np.random.default_rng(0)
    for _ in range(8):
        env.step(rng.random(env.action_space.n) < 0.7)
    state = env.state
    sent = state.queued_bits - env.files.left
    predicted = state.queued_bits - forecast(state, state.channel).left
    alone = np.bincount(state.serving)[state.serving] == 1
    assert alone.any()
    assert predicted[alone] == pytest.approx(sent[alone], rel=1e-3)
    # Users who share a cell take turns in coarser steps than the scheduler's.
    assert np.abs(predicted - sent).sum() < 0.1 * sent.sum()
    assert forecast(state, state.channel, catch_up=False).left == pytest.approx(state.queued_bits)


@pytest.mark.parametrize("link", ["ideal", "real"])
@pytest.mark.parametrize(("antennas", "receiver"), [(1, "irc"), (2, "mrc"), (2, "irc"), (4, "irc")])
@pytest.mark.parametrize("interferers", [(), (30,), (30, 10), (20, 5, 5, 3, 1)], ids=str)
def test_the_expected_efficiency_is_near_that_of_random_directions(link, antennas, receiver, interferers):
    rng, powers = np.random.default_rng(0), np.array([40, *interferers], float)
    h = rng.standard_normal((2000, antennas, len(powers), 2)) @ [1, 1j]
    h *= np.sqrt(antennas * powers) / np.linalg.norm(h, axis=1, keepdims=True)
    own, covariance = h[..., :1], np.eye(antennas) + h[..., 1:] @ h[..., 1:].conj().swapaxes(1, 2)
    w = (np.linalg.solve(covariance, own) if receiver == "irc" else own).conj().swapaxes(1, 2)
    sinr = np.abs(w @ own) ** 2 / (w @ covariance @ w.conj().swapaxes(1, 2)).real
    traffic = TrafficConfig(link=link, antennas=antennas, receiver=receiver, subbands=1)
    loss = traffic.link_model.irc_loss(antennas) if receiver == "irc" else 1
    # Each cell has one waiting user, and only the first user's channel matters.
    n = len(powers)
    queues = np.arange(n), np.arange(n), np.full(n, 1e12), np.ones(n), np.ones((1, n, 1), np.float32)
    channel = np.tile(np.float32(powers), (n, 1, 1))
    usual = look_ahead(channel, *queues, 1.0, 20, 0, True, tuple(receiver_of(traffic))).usual[0]
    exact = efficiency(loss * sinr, traffic.rate_curve).mean()
    # Four antennas depend on more of the powers than their sum and their sum of squares.
    assert usual == pytest.approx(exact, abs={1: 1e-4, 2: 0.4, 4: 1.0}[antennas if interferers else 1])


def test_more_reports_predict_a_fade_better():
    env = CoordinatedMutingEnv(n_users=10, seconds=1)
    network = env.generator(0)
    env.reset(seed=0, options={"network": network, "files": [(0, user, 1e12) for user in range(10)]})
    predictors = [FadePredictor(env.state, taps) for taps in (0, 1, 3, 8)]
    guesses, level = [], (network.gain * network.psd / network.noise[:, None])[:, None]
    for _ in range(50):
        env.step(np.ones(env.action_space.n))
        guesses.append([predict(env.state) / level for predict in predictors])
    guesses = np.array(guesses)[10:]
    errors = ((guesses[:-1] - guesses[1:, :1]) ** 2).mean((0, 2, 3, 4))
    assert (np.diff(errors) < 0).all()
    # The fade's power has variance 1, and the correlation J₀²(2π·5.56 Hz·20 ms) = 0.777 over one period.
    assert errors[:2] == pytest.approx([2 * (1 - 0.777), 1 - 0.777**2], rel=0.1)
