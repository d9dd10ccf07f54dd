"""The learners' view of muting: what each sub-band is worth to a cell, and what it costs its neighbours.

On the predicted channels, switching one cell on one sub-band changes a waiting user's rate R by Δ. The user's
gain is weight · Δ / (R + Δ/2 + floor). A cell's *benefit* is the sum of its own users' gains from its using
the sub-band, and its *harm* the sum of other cells' users' gains from its silence there. Their *balance*
is (harm − benefit) / (harm + benefit), from −1 to 1.

The constants here were chosen on training networks, by the delay of a fixed threshold on the balance.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from gymnasium import spaces

from prm_env import checks
from prm_env.compiler import entry, inlined, inner
from prm_env.envs.traffic.fade_prediction import DEEPEST, NEVER, coefficients
from prm_env.envs.traffic.views import View, cached_per_episode
from prm_env.kernel.record import Array, Constant, Matrix, Record, finder
from prm_env.kernel.simd import TILE, as_tile, greater, load_tile, padded, prefetch, store, total
from prm_env.traffic import TrafficState
from prm_env.traffic.channel import long_term_snr
from prm_env.traffic.config import SLOTS_PER_SECOND
from prm_env.traffic.fading import Singles
from prm_env.traffic.rates import tile_efficiency
from prm_env.traffic.records import AVERAGE, FILES, QUEUED_BITS, ReportedState, report_at

CELL_COLUMNS = ("busy", "active", "waiting", "files", "efficiency", "users", "victims")
BAND_COLUMNS = ("balance_ahead", "balance", "stake", "allowed", "transmitted")
_FIRST_BAND, _PER_BAND = len(CELL_COLUMNS), len(BAND_COLUMNS)

LINKS = 8  # of a user: to its own cell, and to the strongest others
FLOOR = 0.6  # of a user's rate on the whole band: a slow period only postpones its file
MUTES_FROM = 0.15  # the balance at which a cell is expected to give up a sub-band
NEW_SHARE = 0.6  # of a round's balance in `balance_ahead`; the rest is that of the rounds before
RELUCTANCE = 0.2  # on a real link, the balance counts this much more in favour of a cell's newest action
IDLE_DECIDES_FROM = -0.3  # on a real link, the balance from which an idle cell may mute
_TINY = 1e-3


@dataclass(frozen=True)
class LearnerView(View):
    """A cell's row of 7 + 5·S values from −1 to 1, with the sub-bands in rising order of `balance_ahead`.

    A cell's action refers to that order. If `discrete`, it is how many of the first sub-bands the cell
    uses, from 0 to S; otherwise it is a bit for each. `columns` names the values.

    A cell that is reported idle has a row of zeros, and may use every sub-band whatever its action. On a real
    link, where sudden interference costs block errors, it does decide if its next file would do much harm.

    Attributes:
        taps: how many of a link's last reports predict its fade.
        rounds: how often `balance_ahead` supposes that every cell mutes where it does clearly more harm
            than good. Each round is one more exchange of messages between neighbours.
        sort: False leaves the sub-bands in their own order.
    """

    taps: int = 6
    rounds: int = 2
    sort: bool = True

    def __post_init__(self) -> None:
        checks.fields(self, checks.count, taps=(0, 16), rounds=(0, 16))
        checks.fields(self, checks.flag, sort=())

    def columns(self, subbands: int) -> tuple[str, ...]:
        """The names of a row's values."""
        return (*CELL_COLUMNS, *(f"{name}_{place}" for place in range(subbands) for name in BAND_COLUMNS))

    def space(self, env: Any) -> spaces.Box:
        return spaces.Box(-1.0, 1.0, (len(self.columns(env.shape.subbands)),), np.float32)

    def observe(self, states: Sequence[TrafficState]) -> Singles:
        jobs = np.array([self._memory(state).addresses(state) for state in states])
        cells, subbands = states[0]._report.transmitted.shape
        rows = np.zeros((len(states), cells, _FIRST_BAND + _PER_BAND * subbands), np.float32)
        _write_views(jobs, self.rounds, self.sort, rows)
        return rows

    def action_space(self, action_type: Any, discrete: bool) -> spaces.Space[Any]:
        bits = action_type.cell_space(False)
        return spaces.Discrete(bits.n + 1) if discrete else bits

    def joint(self, states: Sequence[Any], actions: Any, discrete: bool) -> Any:
        place = np.array([self._memory(state).place for state in states])
        if discrete:
            return (place < actions[..., None]).reshape(len(place), -1)
        return (np.take_along_axis(actions, place, -1) | (place < 0)).reshape(len(place), -1)

    def _memory(self, state: TrafficState) -> "_Workspace":
        return cached_per_episode(state, self, partial(_Workspace, self.taps))


class _Workspace(Record):
    """What the view keeps during one episode.

    A user's links are to its own cell and then to its L − 1 strongest others. On an axis Kp, the waiting
    users come first. A tile of `past` holds links and sub-bands side by side.
    """

    late = Constant(int)  # the index of the action that was in force when the report was taken
    delay, period, file_bits = Constant(int), Constant(int), Constant(float)
    unseen = Constant(float)  # a user's files that arrive between the report and the period's middle
    reluctance = Constant(float)
    level = Matrix(np.float32, "K", "N")  # long-term power over noise
    coefficients = Matrix(np.float32, "T", "T")  # of the fade predictor

    links = Matrix(np.uint32, "K", "L")  # chosen when the user's unbroken reports begin
    unlinked = Matrix(np.float32, "K", "Np")  # 1 for the other cells
    reported = Matrix(np.int64, "K", 2)  # the first and last period of those reports
    past = Matrix(np.float32, "K", "T", "LSp")  # a ring of power over level, less 1
    fade = Array(np.float32, "LSp")

    users, waiting, files = Array(np.float32, "N"), Array(np.float32, "N"), Array(np.float32, "N")
    priorities, efficiencies = Array(np.float32, "N"), Array(np.float32, "N")  # sums over the cell's users
    victims = Array(np.float32, "N")  # other cells' waiting users who have a link to it
    active = Array(np.float32, "N")  # the share of the period for which it is predicted to have data
    sending = Matrix(np.float32, "S", "Np")
    benefit_harm = Matrix(np.float32, 2, "S", "Np")
    balance, ahead = Matrix(np.float32, "N", "S"), Matrix(np.float32, "N", "S")
    place = Matrix(np.int64, "N", "S")  # of each sub-band in its cell's row; -1 in an idle cell

    cell = Matrix(np.uint32, "L", "Kp")
    power, sends = Matrix(np.float32, "S", "L", "Kp"), Matrix(np.float32, "S", "L", "Kp")
    background = Matrix(np.float32, "S", "Kp")  # noise, and the unlinked cells as they were reported
    disturbance, efficiency = Matrix(np.float32, "S", "Kp"), Matrix(np.float32, "S", "Kp")
    whole, rate = Array(np.float32, "Kp"), Array(np.float32, "Kp")  # summed over all, and the used, sub-bands
    weight, gain = Array(np.float32, "Kp"), Matrix(np.float32, "L", "Kp")

    _network: object = None  # that of `level` and `users`

    def __init__(self, taps: int, state: TrafficState) -> None:
        (k, n), traffic = state.network.gain.shape, state.traffic
        s, links, taps = traffic.subbands, min(LINKS, n), taps * traffic.fading
        sizes = {"Kp": padded(k, TILE), "Np": padded(n, TILE), "LSp": padded(links * s, TILE)}
        super().__init__(K=k, N=n, S=s, L=links, T=max(taps, 1), **sizes)
        self.late, self.delay, self.period = state._action(late=True), traffic.delay_ms, traffic.period_ms
        self.file_bits, self.reluctance = traffic.file_bits, 0.0 if traffic.link_model.ideal else RELUCTANCE
        seconds = (self.delay + self.period / 2) / SLOTS_PER_SECOND
        self.unseen = seconds * traffic.load_mbps * 1e6 / self.file_bits
        self.coefficients[:] = coefficients(traffic, state.doppler_hz, taps) if taps else 1
        self.place[:], self.reported[:] = -1, NEVER

    def addresses(self, state: TrafficState) -> tuple[int, int]:
        if (network := state.network) is not self._network:
            self._network, self.level[:] = network, long_term_snr(network)
            self.users[:] = np.bincount(network.serving, minlength=network.n_cells)
        return state._report.address, self.address


_workspace_at = finder(_Workspace)


@inlined
def _prefetch_row(array: Any, row: int) -> None:
    size = array.strides[0] // array.itemsize
    for at in range(row * size, (row + 1) * size, TILE):
        prefetch(array, at)


@inner
def _choose_links(w: _Workspace, user: int, own: int) -> None:
    for cell in range(w.level.shape[1]):
        w.unlinked[user, cell] = 1
    best = own
    for link in range(w.links.shape[1]):
        w.links[user, link], w.unlinked[user, best], strongest = best, 0, np.float32(0)
        for cell in range(w.level.shape[1]):
            if w.level[user, cell] * w.unlinked[user, cell] > strongest:
                best, strongest = cell, w.level[user, cell]


@inner
def _predict_channels(report: ReportedState, w: _Workspace) -> None:
    """Set the waiting users' `cell`, `power` and `background`. Calling it twice changes nothing."""
    (_, taps, width), (_, bands, columns) = w.past.shape, report.channel.shape
    period = report.slot // w.period
    newest = period % taps
    for i in range(report.n_waiting):
        user, soon = report.waiting[i], min(i + 2, report.n_waiting - 1)
        # With several copies, these rows have left the cache since the last period.
        _prefetch_row(report.channel, soon)
        _prefetch_row(w.past, report.waiting[soon])
        _prefetch_row(w.unlinked, report.waiting[soon])
        _prefetch_row(w.level, report.waiting[soon])
        if w.reported[user, 1] < period - 1 or w.links[user, 0] != report.serving[user]:
            w.reported[user, 0] = period
            _choose_links(w, user, report.serving[user])
        w.reported[user, 1], known = period, min(period - w.reported[user, 0] + 1, taps)
        for link in range(len(w.cell)):
            w.cell[link, i] = cell = w.links[user, link]
            unit = np.float32(1) / w.level[user, cell]
            for band in range(bands):
                relative = report.channel[i, band, cell] * unit
                w.past[user, newest, np.uint64(link * bands + band)] = relative - np.float32(1)
        for band in range(bands):
            heard = as_tile(w.fade, 0.0)
            for at in range(0, columns, TILE):
                sends = load_tile(w.sending, band * columns + at)
                counts = load_tile(w.unlinked, user * columns + at) * sends
                heard += counts * load_tile(report.channel, (i * bands + band) * columns + at)
            w.background[band, i] = 1 + total(heard)
        for at in range(0, width, TILE):
            fade, place = as_tile(w.fade, 1.0), newest
            for lag in range(known):
                fade += w.coefficients[known - 1, lag] * load_tile(w.past, (user * taps + place) * width + at)
                place = (place or taps) - 1
            store(w.fade, at, greater(fade, DEEPEST))
        for link in range(len(w.cell)):
            level = w.level[user, w.links[user, link]]
            for band in range(bands):
                w.power[band, link, i] = w.fade[np.uint64(link * bands + band)] * level


@inner
def _predict_rates(report: ReportedState, w: _Workspace) -> None:
    """Set the users' disturbances, efficiencies and rates, with the cells transmitting as in `sending`."""
    bands, links, width = w.power.shape
    curve: Any = report.rate_share, report.rate_gap, report.rate_cap
    for band in range(bands):
        for link in range(links):
            for i in range(report.n_waiting):
                w.sends[band, link, i] = w.sending[band, w.cell[link, i]]
    for at in range(0, report.n_waiting, TILE):
        whole = rate = as_tile(w.rate, _TINY)
        for band in range(bands):
            own, heard = band * links * width + at, greater(load_tile(w.background, band * width + at), 1.0)
            for other in range(own + width, own + links * width, width):
                heard += load_tile(w.power, other) * load_tile(w.sends, other)
            efficiency = tile_efficiency(load_tile(w.power, own), heard, curve)
            whole, rate = whole + efficiency, rate + efficiency * load_tile(w.sends, own)
            store(w.disturbance, band * width + at, heard)
            store(w.efficiency, band * width + at, efficiency)
        store(w.whole, at, whole)
        store(w.rate, at, rate)


@inner
def _weigh_users(report: ReportedState, w: _Workspace) -> None:
    """A user counts for more if it will still be waiting and be served, and if serving it ends waits soon."""
    bands = len(w.power)
    for i in range(report.n_waiting):
        # The scheduler prefers users whose average rate is below an equal share.
        cell = w.cell[0, i]
        fair = w.whole[i] * report.block_symbols / w.waiting[cell]
        w.weight[i] = (fair / (report.queues[report.waiting[i], AVERAGE] + 0.3 * fair)) ** 2
        w.priorities[cell] += w.weight[i]
        w.efficiencies[cell] += w.whole[i] / bands
        for link in range(1, len(w.cell)):
            w.victims[w.cell[link, i]] += 1
    for i in range(report.n_waiting):
        cell, sharing = w.cell[0, i], w.waiting[w.cell[0, i]]
        share = (1 / sharing + w.weight[i] / w.priorities[cell]) / 2
        queued = report.queues[report.waiting[i], QUEUED_BITS]
        left = queued - w.rate[i] * report.block_symbols * share * w.delay
        present = min(max(left / (w.whole[i] * report.block_symbols * share * w.period) + 0.15, 0.0), 1.0)
        files = max(np.ceil(left / w.file_bits), 1.0)
        first = max(left / w.file_bits - files + 1, 0.0)
        urgency = math.sqrt(w.users[cell] / (4 * sharing * (2 * first + 0.2)))
        worth = math.sqrt(files * w.whole[i] / (2 * bands * report.rate_share) * urgency)
        w.weight[i] = present * share * sharing * worth
        w.active[cell] = max(w.active[cell], present)


@inner
def _add_gains(report: ReportedState, w: _Workspace) -> None:
    """Sum the users' gains into `benefit_harm`."""
    bands, links, width = w.power.shape
    curve: Any = report.rate_share, report.rate_gap, report.rate_cap
    w.benefit_harm.fill(0)
    for band in range(bands):
        for at in range(0, report.n_waiting, TILE):
            own = band * links * width + at
            signal, sends = load_tile(w.power, own), load_tile(w.sends, own)
            heard = load_tile(w.disturbance, band * width + at)
            efficiency = load_tile(w.efficiency, band * width + at)
            rate = load_tile(w.rate, at) + load_tile(w.whole, at) * FLOOR
            weight = load_tile(w.weight, at) * (1 + FLOOR)
            store(w.gain, at, weight * efficiency / (rate + efficiency * (0.5 - sends)))
            # It counts half where its own cell is silent, since that cell may begin to transmit.
            weight *= (sends + 1.0) * 0.5
            for link in range(1, links):
                # 1 for a cell that would fall silent, and -1 for one that would begin.
                sign = load_tile(w.sends, own + link * width) * 2.0 - 1.0
                other = greater(heard - load_tile(w.power, own + link * width) * sign, 1.0)
                change = tile_efficiency(signal, other, curve) - efficiency
                store(w.gain, link * width + at, weight * greater(change * sign / (change * 0.5 + rate), 0.0))
        for link in range(links):
            for i in range(report.n_waiting):
                w.benefit_harm[min(link, 1), band, w.cell[link, i]] += w.gain[link, i]


@inlined
def _centred(value: float, typical: float) -> float:
    """From −1 at 0, through 0 at the typical value, towards 1."""
    return (value - typical) / (value + typical)


@inner
def _count_queues(report: ReportedState, w: _Workspace) -> None:
    """Begin the sums over each cell's users, and let the busy cells transmit as when they reported."""
    for sums in (w.waiting, w.files, w.priorities, w.efficiencies, w.victims, w.active):
        sums.fill(0)
    w.sending.fill(0)
    for i in range(report.n_waiting):
        cell = report.serving[report.waiting[i]]
        w.waiting[cell] += 1
        w.files[cell] += report.queues[report.waiting[i], FILES]
        for band in range(len(w.sending)):
            w.sending[band, cell] = report.allowed[w.late, cell, band] >= 0.5


@inner
def _respond(report: ReportedState, w: _Workspace, first: bool) -> None:
    """Update `ahead` by this round's balances, and let each cell transmit where it is expected to."""
    n_cells, bands = w.place.shape
    for cell in range(n_cells):
        # Files that no report shows yet need the sub-bands too, and make an idle cell interfere.
        unseen = w.unseen * w.users[cell]
        active = w.active[cell] + (1 - w.active[cell]) * min(unseen, 1.0)
        for band in range(bands if w.waiting[cell] or w.reluctance else 0):
            benefit = w.benefit_harm[0, band, cell] + unseen / bands + _TINY
            balance = _centred(w.benefit_harm[1, band, cell] * active, benefit)
            leaning = balance + w.reluctance * (1 - 2 * report.allowed[0, cell, band])
            if first:
                w.balance[cell, band], w.ahead[cell, band] = balance, leaning
            w.ahead[cell, band] += NEW_SHARE * (leaning - w.ahead[cell, band])
            w.sending[band, cell] = (w.ahead[cell, band] < MUTES_FROM) & (w.waiting[cell] > 0)


@inner
def _write_row(report: ReportedState, w: _Workspace, cell: int, sort: bool, row: Any) -> None:
    bands, waiting = len(w.sending), w.waiting[cell]
    row[0], row[1], row[2] = 1 if waiting else -1, 2 * w.active[cell] - 1, _centred(waiting, 1.5)
    efficiency = w.efficiencies[cell] / max(waiting, 1)
    row[3], row[4] = _centred(w.files[cell], 2), _centred(efficiency, 2 * report.rate_share)
    row[5], row[6] = _centred(w.users[cell], 4), _centred(w.victims[cell], 5)
    for band in range(bands):
        place = 0 if sort else band
        for other in range(bands if sort else 0):
            mine, theirs = w.ahead[cell, band], w.ahead[cell, other]
            place += (theirs < mine) | ((theirs == mine) & (other < band))
        w.place[cell, band], at = place, _FIRST_BAND + place * _PER_BAND
        stake = w.benefit_harm[0, band, cell] + w.benefit_harm[1, band, cell]
        allowed, transmitted = 2 * report.allowed[0, cell, band] - 1, 2 * report.transmitted[cell, band] - 1
        row[at], row[at + 1] = w.ahead[cell, band] / (1 + w.reluctance), w.balance[cell, band]
        row[at + 2], row[at + 3], row[at + 4] = _centred(stake * bands, 2), allowed, transmitted


@entry
def _write_views(jobs: Any, rounds: int, sort: bool, rows: Any) -> None:
    """Fill the deciding cells' rows of the (n, N, size) zeros. A job holds the addresses of two records."""
    for job in range(len(jobs)):
        report, w = report_at(jobs[job, 0]), _workspace_at(jobs[job, 1])
        _count_queues(report, w)
        _predict_channels(report, w)
        for turn in range(rounds + 1):
            _predict_rates(report, w)
            if turn == 0:
                _weigh_users(report, w)
            _add_gains(report, w)
            _respond(report, w, turn == 0)
        for cell in range(len(w.place)):
            decides = w.waiting[cell] > 0
            for band in range(len(w.sending)):
                w.place[cell, band] = -1
                decides |= w.reluctance > 0 and w.balance[cell, band] > IDLE_DECIDES_FROM
            if decides:
                _write_row(report, w, cell, sort, rows[job, cell])
