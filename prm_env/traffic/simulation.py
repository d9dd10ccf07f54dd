"""An episode, played a period at a time."""

import copy
import math
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from prm_env.checks import Bools, Floats
from prm_env.compiler import entry
from prm_env.errors import InputError
from prm_env.kernel.threads import share_work, thread_count
from prm_env.network import Network
from prm_env.traffic.channel import flow_ends, link_snr, most_boost, reported_transmitters
from prm_env.traffic.config import SLOTS_PER_SECOND, TrafficConfig
from prm_env.traffic.control import MODES, ON, Control
from prm_env.traffic.counters import Counters
from prm_env.traffic.cqi import set_power
from prm_env.traffic.episode_inputs import EpisodeInputs
from prm_env.traffic.fading import Singles, amplitude_table, fade_table
from prm_env.traffic.features import column_names
from prm_env.traffic.files import Files
from prm_env.traffic.loop import run_ideal_downlink, run_stages
from prm_env.traffic.metrics import TrafficMetrics, traffic_metrics, with_estimated_finish
from prm_env.traffic.records import SLEEP_ENERGY, IdealDownlinkState, LinkState, ReportedState, SimulatorState
from prm_env.traffic.sleep import attach_users, set_modes
from prm_env.traffic.state import TrafficState

COPIES_PER_THREAD = 4  # on the fast path, fewer are no more work than waking a thread
COOLDOWN_STEP = 100  # slots between two looks at whether all scored files have finished
_INT64, _FLOAT32, _BOOL = np.dtype(np.int64), np.dtype(np.float32), np.dtype(bool)
_NO_FEATURES, _ALONE = np.empty((1, 0), np.float32), np.empty(0, _INT64)
_ALL_FIXED = np.zeros(1, bool)
_LOOPS = {True: run_ideal_downlink, False: run_stages}
Shape = tuple[int, ...]


class Simulation:
    """The truth of one episode. Policies get `reported`, which cannot reach it.

    A mask is a (rows, M, S) array of where each scheduler may grant, as bool or as 0 and 1. Slot t plays row
    t modulo `rows`. The M schedulers are the N cells' downlinks and then, in duplex, their uplinks. A
    `Control` adds powers or modes to a mask.

    Args:
        price: what one file costs for each slot that it spends in the system.
        reference_mask: played in the warm-up and the cool-down; by default the downlink on all sub-bands.
        flexible: (rows,) in duplex, the slots in which cells may take opposite directions. They get CQIs
            and an outer loop of their own.

    Attributes:
        slot: how many have been played since the warm-up.
        initial_network, network: the long-term gains and serving cells at first, and at present.
        reported: what has come in.
    """

    def __init__(
        self,
        inputs: EpisodeInputs,
        traffic: TrafficConfig,
        price: float = 1.0,
        reference_mask: Bools | None = None,
        flexible: Bools = _ALL_FIXED,
    ) -> None:
        inputs.check_fits(traffic)
        network, self._ideal_downlink = inputs.network, traffic.ideal_downlink
        self.traffic, self.slot, self.initial_network = traffic, 0, network
        self._period, self._slots, self._duplex = traffic.period_ms, traffic.slots, traffic.duplex
        self._mobility, self._cycles = inputs.mobility, inputs.fading.cycles
        flexible = np.array(flexible, bool) if len(flexible) else _ALL_FIXED
        kind = IdealDownlinkState if self._ideal_downlink else partial(LinkState, flexible=flexible)
        self._state: SimulatorState = kind(inputs, traffic, price)
        self._report = ReportedState(network, traffic)
        self._mask_shape = self._report.transmitted.shape
        n_features = 0 if self._duplex else network.n_cells * len(column_names(traffic.subbands))
        self._feature_shapes = (1, 0), (1, n_features)
        told = replace(traffic, load_profile=None) if traffic.load_profile else traffic  # it is the future
        self.reported = TrafficState(self._report, network, told, inputs.fading.doppler_hz)
        self._cells_ever_used = np.zeros(network.n_cells, bool)
        self._scored: Files | None = None
        self._dimmed = False  # whether the last control had powers
        # Networks on their way to the agent, each with its levels and the slot in which it comes in.
        self._unreported_networks: deque[tuple[int, Network, Singles]] = deque()
        self._next_move = inputs.mobility.interval if inputs.mobility else math.inf
        self._next_event: float = 0
        self._set_network(network, due=0)
        if reference_mask is None:
            reference_mask = np.zeros((1, *self._mask_shape), bool)
            reference_mask[:, : network.n_cells] = True
        else:
            reference_mask = self._checked(reference_mask).copy()
            self._report.allowed[:] = reference_mask.mean(axis=0)
        self.reference_mask = reference_mask
        self._run(self._job(0, reference_mask), reference_mask, _NO_FEATURES)
        self._used_in_warmup = self._used() if traffic.warmup_s else 0.0

    @property
    def over(self) -> bool:
        return self.slot >= self._slots

    @property
    def time(self) -> float:
        """Seconds played since the warm-up."""
        return self.slot / SLOTS_PER_SECOND

    @property
    def addresses(self) -> tuple[int, int]:
        """For compiled code: the arguments of `records.state_at` and `records.report_at`."""
        return self._state.address, self._report.address

    def step(self, mask: Bools | Control, features: Singles = _NO_FEATURES) -> Floats:
        """Play one period under a mask. `features`, (1, N × columns), is filled with the default observation.

        Returns:
            (M + 1,) the cost of each scheduler's files, and their sum.
        """
        control = self._checked_control(mask, features)
        self._put_in_force(control, self._state)
        mask, self._dimmed = control.mask, control.power is not None
        end = self.slot + self._period
        return self._run(self._job(end if end < self._slots else self._slots, mask), mask, features)

    @property
    def counters(self) -> Counters:
        """What happened in the last period; before the first, in the warm-up."""
        return Counters.of(self._state)

    @property
    def block_error_rate(self) -> float:
        """The share of the last period's first transmissions that failed; 0 without any."""
        if self._ideal_downlink:
            return 0.0
        sent, failed = self._state.period_transmissions, self._state.period_errors
        return float(np.add.reduce(failed) / max(np.add.reduce(sent), 1))

    @property
    def all_files(self) -> Files:
        """The files that have arrived so far, with those of the warm-up."""
        return _files(self._state, self.initial_network.n_users)

    @property
    def files(self) -> Files:
        """The files that have arrived since the warm-up, as they stand now."""
        return self._in_episode(self.all_files)

    @property
    def scored_files(self) -> Files:
        """`files`; but once an episode with a warm-up is over, as they stand after its cool-down.

        The cool-down plays on under the reference mask while files keep arriving, for at most `cooldown_s`. A
        file that is unfinished even then gets an estimated finish, at its flow's rate in the cool-down.
        """
        if not (self.over and self.traffic.warmup_s):
            return self.files
        if self._scored is None:
            self._scored = self._cool_down()
        return self._scored

    def metrics(self, uplink: bool | None = None) -> TrafficMetrics:
        """3GPP's figures for the time so far: of both directions, or only of the uplink or the downlink.

        Putting work off must not save energy. So a cell whose own users still wait owes the power of sending
        for each slot that it has slept since they began to wait, less the blocks that other cells gave them.
        `mean_power` includes that.
        """
        files, scored = self.files, self.scored_files if self.over and self.traffic.warmup_s else None
        if uplink is not None:
            files, scored = files[files.uplink == uplink], scored and scored[files.uplink == uplink]
        figures = traffic_metrics(files, self.time, self.utilisation(uplink), scored, self.traffic.cooldown_s)
        if not self.slot:
            return figures
        activity = self._state.earlier_activity + self._state.period_activity
        activity[: self.network.n_cells, SLEEP_ENERGY] += getattr(self._state, "owed_energy", 0)
        drawn, radiated = self._powers(activity, self.slot)
        return replace(figures, mean_power=float(drawn.mean()), radiated_power=float(radiated.mean()))

    def utilisation(self, uplink: bool | None = None) -> float:
        """The share of blocks granted so far, in the cells that have had a user."""
        used = (self._used() - self._used_in_warmup).reshape(self.traffic.directions, -1)
        blocks = int(self._cells_ever_used.sum()) * self.traffic.subbands * max(self.slot, 1)
        return float((used if uplink is None else used[int(uplink) : int(uplink) + 1]).sum()) / blocks

    def _powers(self, activity: Floats, slots: int) -> tuple[Floats, Floats]:
        """(N,) each cell's mean power by the `EnergyModel`, and the W that it radiates, over these slots."""
        network, (active, blocks, sleep) = self.network, activity.T / slots
        radiated = blocks[: network.n_cells] / self.traffic.subbands
        drawn = self.traffic.energy.power(network, active, radiated, sleep[: network.n_cells])
        return drawn, radiated * network.psd * network.bandwidth

    def _put_in_force(self, control: Control, state: Any) -> None:
        if control.power is not None or self._dimmed:
            set_power(state, np.ones(self._mask_shape) if control.power is None else control.power)
        if self.traffic.sleeps:
            set_modes(state, np.full(self.network.n_cells, ON) if control.mode is None else control.mode)

    def _checked_control(self, given: Bools | Control, features: Singles, batch: Shape = ()) -> Control:
        if not isinstance(given, Control):
            return Control(self._checked(given, features, batch))
        power, mode, shape = given.power, given.mode, (*batch, *self._mask_shape)
        if power is not None:
            power = np.ascontiguousarray(power, float)
            if power.shape != shape or not 0 <= power.min() <= power.max() <= 1:
                raise InputError(f"A power must be an array of shape {shape}, with numbers from 0 to 1.")
            if self._ideal_downlink:
                raise InputError("The fast path has no powers. Leave it by setting reported_fades.")
        if mode is not None:
            if not self.traffic.sleeps:
                raise InputError("Cells have modes only if the TrafficConfig has a delay_weight.")
            if np.shape(mode) != shape[:-1] or not {*np.ravel(mode).tolist()} <= {*range(len(MODES))}:
                raise InputError(f"A mode must be an array of shape {shape[:-1]}, of 0, 1, 2 and 3.")
            mode = np.array(mode, _INT64, order="C")
        return Control(self._checked(given.mask, features, batch), power, mode)

    def _checked(self, mask: Bools, features: Singles = _NO_FEATURES, batch: Shape = ()) -> Bools:
        """One mask, or a `batch` of them, as the slot loop reads it. It will write to `features`."""
        shape = mask.shape if isinstance(mask, np.ndarray) else ()
        if shape[len(batch) + 1 :] != self._mask_shape or not mask.size or (batch and shape[:1] != batch):
            wanted = ", ".join(map(str, (*batch, "rows", *self._mask_shape)))
            raise InputError(f"A mask must be an array of shape ({wanted}), not {shape or type(mask)}.")
        if mask.dtype is not _BOOL and (wrong := (mask != 0) & (mask != 1)).any():
            raise InputError(f"A mask holds only 0 and 1, not {mask[wrong][0]}. A Control sets a power.")
        fitting = [(*batch, size) for _, size in self._feature_shapes] if batch else self._feature_shapes
        if features.shape not in fitting or features.dtype != _FLOAT32:
            raise InputError(f"features must be float32 in shape {fitting[1]}, not {features.shape}.")
        mask = np.ascontiguousarray(mask, _BOOL)
        if self._duplex and _directions_clash(mask.reshape(-1, 2, shape[-2] * shape[-1] // 2)):
            raise InputError("A mask gives one cell's sub-band to both directions in the same slot.")
        return mask

    def _used(self) -> Floats:
        """(M,) the blocks that each scheduler has granted."""
        return self._state.blocks_before_report + self._state.blocks_since_report.sum(axis=1)

    def _in_episode(self, files: Files) -> Files:
        if not self.traffic.warmup_s:
            return files
        return files[(files.arrival >= 0) & (files.arrival < self.traffic.seconds)]

    def _cool_down(self) -> Files:
        state, n_users = copy.deepcopy(self._state), self.initial_network.n_users
        scored = state.arrival < self.traffic.seconds
        self._put_in_force(Control(self.reference_mask), state)
        end = self._slots + round(SLOTS_PER_SECOND * self.traffic.cooldown_s)
        while state.slot < end and np.isinf(state.finish[scored]).any():
            until = min(state.slot + COOLDOWN_STEP, end)
            self._run((state.address, self._report.address, until, 0), self.reference_mask, _NO_FEATURES)
        files, before = _files(state, n_users), self.all_files
        left_before = np.concatenate([before.left, files.bits[len(before) :]])
        flow = files.user + n_users * files.uplink
        rate = np.bincount(flow, left_before - files.left)[flow] / self.traffic.cooldown_s
        return self._in_episode(with_estimated_finish(files, state.slot / SLOTS_PER_SECOND, rate))

    def _job(self, end: int, mask: Bools) -> tuple[int, int, int, int]:
        """The job that closes the period at `end`. The slots before any move of the users play here."""
        if end >= self._next_event:
            while self._mobility and self._next_move <= end:
                slot = int(self._next_move)
                self._run((*self.addresses, slot, 0), mask, _NO_FEATURES)
                self._set_network(self._mobility.move(), due=slot + self.traffic.delay_ms)
                self._next_move += self._mobility.interval
            while self._unreported_networks and self._unreported_networks[0][0] <= end - end % self._period:
                self._report_network(*self._unreported_networks.popleft()[1:])
            due = self._unreported_networks[0][0] if self._unreported_networks else math.inf
            self._next_event = min(self._next_move, due)
        self.slot = end
        return self._state.address, self._report.address, end, 1

    def _set_network(self, network: Network, due: int) -> None:
        """Put new long-term gains in force. The agent learns of them in slot `due`."""
        state, level = self._state, link_snr(network)
        self.network, self._cells_ever_used = network, self._cells_ever_used | network.in_use
        state.mean_snr[:], (state.serving[:], receiver, transmitter) = level, flow_ends(network)
        if isinstance(state, LinkState):
            state.receiver[:], state.transmitter[:] = receiver, transmitter
            state.most_boost[:] = most_boost(network, self.traffic.link_model)
            if state.sleeps:
                state.home[:] = network.serving
                attach_users(state)
        self._unreported_networks.append((due, network, level))

    def _report_network(self, network: Network, level: Singles) -> None:
        state, self.reported._network = self._state, network
        state.reported_mean_snr[:], self._report.serving[:] = level, flow_ends(network)[0]
        if isinstance(state, LinkState):
            others = state.reported_transmitters.shape[1] - 1
            state.reported_transmitters[:] = reported_transmitters(network, level, others)

    def _run(self, job: tuple[int, ...], mask: Bools, features: Singles) -> Floats:
        loop, costs = _LOOPS[self._ideal_downlink], np.empty((1, self._mask_shape[0] + 1))
        loop(np.array((job,), _INT64), self._table, mask[None], costs, features, _ALONE)
        return costs[0]

    @cached_property
    def _table(self) -> Singles:
        """Kept here, since episodes at many speeds would push each other's tables out of their cache."""
        return (fade_table if self._ideal_downlink else amplitude_table)(self._cycles)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_table"}


@entry
def _directions_clash(rows: Bools) -> bool:
    """Whether any of the (n, 2, N·S) rows gives a block to both directions. NumPy is too slow here."""
    clash = False
    for i in range(len(rows)):
        for block in range(rows.shape[2]):
            clash |= rows[i, 0, block] & rows[i, 1, block]
    return clash


def _files(state: SimulatorState, n_users: int) -> Files:
    count, waiting = state.n_admitted, state.queue_length > 0
    left = np.where(np.isinf(state.finish[:count]), state.bits[:count], 0.0)
    left[state.head[waiting]] = state.head_bits[waiting]
    known = {name: getattr(state, name)[:count].copy() for name in ("arrival", "bits", "finish")}
    flow = state.file_flow[:count].astype(np.int64)
    return Files._unchecked(**known, user=flow % n_users, left=left, uplink=flow >= n_users)


def step_all(
    simulations: Sequence[Simulation],
    rows: Sequence[int],
    masks: Bools | Control,
    features: Singles,
    meanwhile: Callable[[], None],
) -> Floats:
    """`Simulation.step` on several threads, for those `rows` of the episodes of one environment.

    The arrays have a row for every episode. This thread calls `meanwhile` while the others begin.
    """
    first, jobs = simulations[0], [(0, 0, 0, 0)] * len(simulations)
    controls = first._checked_control(masks, features, (len(jobs),))
    masks, plain = controls.mask, controls.power is None and not first.traffic.sleeps
    loop, costs = _LOOPS[first._ideal_downlink], np.zeros((len(jobs), masks.shape[2] + 1))
    for i in rows:
        one = simulations[i]
        if one._dimmed or not plain:
            one._put_in_force(controls[i], one._state)
            one._dimmed = controls.power is not None
        job = one._job(min(one.slot + one._period, one._slots), masks[i])
        if one._cycles == first._cycles and one._ideal_downlink == first._ideal_downlink:
            jobs[i] = job
        else:  # it reads another table of fades, as on another carrier
            costs[i] = one._run(job, masks[i], features[i : i + 1])
    work = partial(loop, np.array(jobs), first._table, masks, costs, features, np.zeros(1, np.int64))
    threads = len(rows) // COPIES_PER_THREAD if first._ideal_downlink else len(rows)
    share_work([work] * max(1, min(thread_count(), threads)), meanwhile)
    return costs
