"""The arrays of a running episode: `SimulatorState` is the truth, and `ReportedState` what has come in.

There are Q flows, M schedulers, N cells, S sub-bands, F files and A reports under way. R receivers hear T
transmitters; see `channel.py`. Qp, Np and Sp are rounded up to whole vectors. Powers are relative to the
receiver's noise. Indices are unsigned, so that compiled code need not allow for negative ones.
"""

from statistics import NormalDist

import numpy as np

from prm_env.kernel.record import Array, Constant, Matrix, Record, Variable, finder
from prm_env.kernel.simd import LANES, TILE, padded
from prm_env.network import Network
from prm_env.traffic.config import LEAST_AVERAGE, SLOTS_PER_SECOND, TrafficConfig
from prm_env.traffic.episode_inputs import EpisodeInputs
from prm_env.traffic.files import joining_slots
from prm_env.traffic.hashed_random import QUANTILES
from prm_env.traffic.link import SATURATION

# The columns of a flow's row in a report.
FILES, HEAD_BITS, QUEUED_BITS, AGE, AVERAGE = range(5)
# The columns of a failed transport block: when it may be sent again, where it begins in its flow, its bits,
# its MCS, the SINR that it has gathered, its sub-bands, its share of their symbols, and its transmissions.
DUE, FIRST_BIT, BITS, MCS, COMBINED_SINR, BANDS, DURATION, ATTEMPTS = range(8)
# The columns of a scheduler's activity.
ACTIVE_SLOTS, RADIATED, SLEEP_ENERGY = range(3)
NO_SLOT = -(2**40)
NORMAL_QUANTILES = np.array([*map(NormalDist().inv_cdf, QUANTILES.tolist())])


class ReportedState(Record):
    """The newest report that has come in, and the agent's own actions. It refers to nothing newer."""

    slot = Variable(int)  # at whose start it was taken
    n_waiting = Variable(int)
    serving = Array(np.uint32, "Q")  # each flow's scheduler
    waiting = Array(np.uint32, "Q")  # the first `n_waiting` count, in rising order
    queues = Matrix(np.float64, "Q", 5)  # the columns above; the age is in s
    channel = Matrix(np.float32, "Q", "S", "Np")  # row i is of flow waiting[i]
    transmitted = Matrix(np.float64, "M", "S")  # the share of the period before it
    allowed = Matrix(np.float32, "A", "M", "S")  # each action's mean power, newest first
    block_symbols = Constant(float)  # bits in one slot of one sub-band at 1 bit/s/Hz
    rate_share, rate_gap, rate_cap = Constant(float), Constant(float), Constant(float)  # a `RateCurve`
    mode, idle_periods = Array(np.int64, "N"), Array(np.int64, "N")  # these four are kept under sleep only
    present, needed = Array(np.bool_, "N"), Array(np.bool_, "N")

    # Scratch for the features.
    leave_one_out = Array(np.float32, 2, "Np")  # ones but for entry Np: a window of it masks one cell
    sending = Matrix(np.float32, "S", "Np")
    harm = Matrix(np.float32, 1, "S", "Np")
    signal = Array(np.float32, "rows")  # this and the rest as the rows of `channel`
    interference_and_noise = Array(np.float32, "rows")
    efficiency = Array(np.float32, "rows")
    benefit = Array(np.float32, "rows")

    def __init__(self, network: Network, traffic: TrafficConfig) -> None:
        sizes = _sizes(network, traffic)
        super().__init__(**sizes, rows=padded(sizes["Q"] * traffic.subbands, TILE))
        self.block_symbols = _block_symbols(network, traffic)
        (self.rate_share, self.rate_gap, self.rate_cap) = traffic.rate_curve
        self.allowed[:] = self.present[:] = self.leave_one_out[:] = self.interference_and_noise[:] = 1
        self.leave_one_out[sizes["Np"]] = 0


class SimulatorState(Record):
    """The episode as it really is: what both slot loops keep. `state_at` reads either's record as this."""

    slot = Variable(int)  # the next to be played
    first_slot = Constant(int)  # of the warm-up
    n_waiting = Variable(int)
    n_admitted = Variable(int)
    subbands = Constant(int)
    period = Constant(int)
    report_delay = Constant(int)
    hold = Constant(int)
    fade_steps_per_hold = Constant(float)
    block_symbols = Constant(float)
    cost_per_file_slot = Constant(float)

    arrival = Array(np.float64, "F")  # s
    arrival_slot = Array(np.int64, "F")
    file_flow = Array(np.uint32, "F")
    bits = Array(np.float64, "F")
    finish = Array(np.float64, "F")  # s
    next_file = Array(np.int64, "F")  # in the same queue

    serving = Array(np.uint32, "Q")  # each flow's scheduler
    queue_length = Array(np.int64, "Q")
    head = Array(np.int64, "Q")  # its first file
    tail = Array(np.int64, "Q")  # its last
    head_bits = Array(np.float64, "Q")  # what is left of the first
    bits_behind_head = Array(np.float64, "Q")
    slot_bits = Array(np.float64, "Qp")  # bits sent in this slot
    average_rate = Array(np.float64, "Qp")  # of `slot_bits`
    waiting = Array(np.uint32, "Q")  # the first `n_waiting` count, ordered by scheduler and then by flow
    n_waiting_flows = Array(np.int64, "M")
    n_waiting_files = Array(np.int64, "M")

    mean_snr = Matrix(np.float32, "R", "T")
    reported_mean_snr = Matrix(np.float32, "R", "T")  # the same when the next report to come in was taken
    fade_rows = Matrix(np.int32, "R", "S", "places")  # of `Fading`

    blocks_since_report = Matrix(np.float64, "M", "Sp")
    blocks_before_report = Array(np.float64, "M")
    file_slots = Array(np.float64, "M")  # so far in this period
    period_file_slots = Array(np.float64, "M")  # this and the next four are the `Counters`
    period_bits = Array(np.float64, "Qp")
    period_blocks = Array(np.float64, "Qp")
    period_transmissions = Array(np.float64, "Qp")
    period_errors = Array(np.float64, "Qp")
    power = Matrix(np.float64, "M", "S")  # `Control.power`
    # The slots with a grant, the sum of its blocks' `power`, and the energy that sleep has added.
    period_activity = Matrix(np.float64, "M", 3)
    earlier_activity = Matrix(np.float64, "M", 3)  # the same from time 0 until this period

    pending_queues = Matrix(np.float64, "A", "Q", 5)  # the reports under way, in a ring
    pending_activity = Matrix(np.float64, "A", "M", "S")

    def __init__(self, inputs: EpisodeInputs, traffic: TrafficConfig, price: float, **more: int) -> None:
        sizes, s = _sizes(inputs.network, traffic), traffic.subbands
        starts = inputs.fading.starts.reshape(sizes["R"], s, -1)
        more |= {"F": len(inputs.files), "Qp": padded(sizes["Q"]), "Sp": padded(s)}
        super().__init__(**sizes, **more, places=starts.shape[2], pairs=sizes["M"] * s)
        self.subbands, self.period, self.report_delay = s, traffic.period_ms, traffic.delay_ms
        self.hold, self.fade_steps_per_hold, self.fade_rows[:] = traffic.hold_ms, inputs.fading.pace, starts
        self.block_symbols, self.cost_per_file_slot = _block_symbols(inputs.network, traffic), price
        self.arrival[:], self.file_flow[:], self.bits[:] = inputs.files.T
        self.arrival_slot[:] = joining_slots(self.arrival)
        self.finish[:] = np.inf
        self.average_rate[:], self.power[:] = LEAST_AVERAGE, 1
        # The queues are filled as at the end of the slot before the first.
        self.first_slot, self.slot = -traffic.warmup_slots, -traffic.warmup_slots - 1


class IdealDownlinkState(SimulatorState):
    """What `ideal_downlink.py` adds. The first three are kept for waiting users only."""

    signal = Matrix(np.float64, "Q", "Sp")
    received_power = Matrix(np.float64, "Q", "Sp")  # noise and all transmitting cells, its own included
    rate = Matrix(np.float64, "Q", "Sp")  # bits in one slot
    rate_known = Array(np.bool_, "Q")  # whether it is that of `signal` and `received_power`
    priority = Array(np.float64, "Q", LANES)  # scratch
    sending = Matrix(np.float64, "N", "Sp")  # 1 or 0
    senders = Matrix(np.float64, "S", "Np")  # its transpose
    bands_sent = Array(np.float64, "N")  # its row sums
    switched = Matrix(np.uint32, "pairs", 2)  # scratch: cell and sub-band


class LinkState(SimulatorState):
    """What the stages add. H slots are remembered, and a HARQ round trip lasts RTT slots.

    An axis of 2 is the slot type: fixed, or flexible if cells may take opposite directions in it.
    """

    n_cells = Constant(int)
    ideal = Constant(bool)
    seed = Constant(int)  # of the `hashed_random` draws
    receiver = Array(np.uint32, "Q")
    transmitter = Array(np.uint32, "Q")

    # The scheduler.
    n_grants = Variable(int)
    grants = Array(np.uint32, "Q")  # the flows that send in this slot
    grant_bands = Array(np.uint64, "Q")  # by flow, a bit for each sub-band
    wants_bands = Array(np.bool_, "Q")  # whether it has new bits that its grant does not cover
    retransmits = Array(np.bool_, "Q")  # whether the grant is for a failed block
    least_band_share = Constant(float)

    # The uplink's power. A boost multiplies a transmitter's density, and is 1 unless that follows the grant.
    uplink_sinr = Constant(float)  # 0 if it does not
    least_width = Constant(float)
    most_boost = Array(np.float64, "Q")
    grant_boost = Array(np.float64, "Q")
    grant_width = Array(np.float64, "Q")  # the share of its one sub-band that a narrow grant takes

    # Who transmits, in a ring of slots.
    on_air = Matrix(np.float32, "H", "S", "T")  # the mean power on the sub-band, over its usual density
    cell_on_air = Matrix(np.int32, "H", "S", "Np")  # the transmitter in each cell, or -1
    tiles_on_air = Matrix(np.uint32, "H", "S", "tiles")  # the first `n_tiles` hold all that transmit
    n_tiles = Matrix(np.uint32, "H", "S")
    leave_one_out = Array(np.float32, "windows")  # ones but for entry T: a window of it masks one

    # The receiver.
    antennas = Constant(int)
    irc_loss = Constant(float)  # 0 for MRC
    powers = Array(np.float64, "T")  # this and the next three are scratch
    fades = Matrix(np.float64, "antennas", 2, "T")
    covariance = Matrix(np.complex128, "antennas", "antennas")
    desired_channel = Array(np.complex128, "antennas")

    # CQI.
    cqi_period, cqi_delay = Constant(int), Constant(int)
    cqi_efficiency, cqi_sinr = Array(np.float64, "CQI"), Array(np.float64, "CQI")
    flexible = Array(np.uint8, "frame")  # by slot, repeating
    had_slot = Matrix(np.bool_, "H", "M")  # whether each scheduler had the slot
    cqi_slot = Matrix(np.int64, "M", 2)  # the slot of the newest measurement that has come in
    estimate_slot = Matrix(np.int64, "Q", 2)  # the slot that `estimated_efficiency` is of
    estimated_efficiency = Matrix(np.float64, "Q", 2, "S")  # bits a symbol
    estimated_sinr = Matrix(np.float64, "Q", 2, "S")  # the same, kept if `tracks_sinr`
    tracks_sinr, cqi_filter = Constant(bool), Constant(float)

    # Link adaptation and HARQ.
    mcs_efficiency, mcs_sinr = Array(np.float64, "MCS"), Array(np.float64, "MCS")
    eesm_beta = Array(np.float64, "MCS")  # 0 without EESM
    band_sinr, band_estimate = Array(np.float64, "S"), Array(np.float64, "S")  # scratch: a grant's sub-bands
    shannon_share, gap, saturation = Constant(float), Constant(float), Constant(float)
    data_share, guard_share = Constant(float), Constant(float)
    nack_factor, ack_factor = Constant(float), Constant(float)
    max_transmissions = Constant(int)
    decoding_thresholds = Array(np.float64, len(QUANTILES))
    outer_loop_factor = Array(np.float64, "Q", 2)
    n_feedback = Array(np.int64, "RTT")  # ACKs and NACKs under way, in a ring of slots
    feedback_for = Matrix(np.uint32, "RTT", "pairs")  # an index of `outer_loop_factor`
    feedback = Matrix(np.float64, "RTT", "pairs")  # the factor for it
    harq_buffer = Matrix(np.float64, "Q", "RTT", 8)  # each flow's blocks to send again, oldest first
    n_buffered = Array(np.int64, "Q")
    in_flight = Array(np.float64, "Q")  # bits that have been sent, but not yet delivered in order
    requeued = Array(np.float64, "Q")  # those of them that HARQ gave up
    requeued_offset = Array(np.float64, "Q")  # where they begin

    # Sleep; `sleep.py` defines the terms. An axis of 3 is the depth.
    sleeps, handover_slots, sync_slots = Constant(bool), Constant(int), Constant(int)
    sending_power, sleep_power = Constant(float), Array(np.float64, 3)  # each less that of micro sleep
    transition_slots, transition_energy = Array(np.int64, 3), Array(np.float64, 3)
    home, n_covering = Array(np.int64, "Q"), Array(np.int64, "Q")  # how many present cells cover each user
    ready_slot = Array(np.int64, "Q")  # in which its handover ends
    mode, depth = Array(np.int64, "N"), Array(np.int64, "N")
    settled_slot = Array(np.int64, "N")  # in which its transition ends
    waking, present, needed = Array(np.bool_, "N"), Array(np.bool_, "N"), Array(np.bool_, "N")
    energy_prices = Matrix(np.float64, "N", 4)  # of each column of `period_activity`, and of a slot
    owed_energy = Array(np.float64, "N")  # see `Simulation.metrics`
    home_waits, sending_mask = Array(np.bool_, "N"), Matrix(np.bool_, "N", "S")  # scratch

    # The agent's reports.
    reported_transmitters = Matrix(np.uint32, "Q", "reported")
    report_noise = Array(np.float32, len(QUANTILES))

    def __init__(
        self, inputs: EpisodeInputs, traffic: TrafficConfig, price: float, flexible: np.ndarray
    ) -> None:
        link, n, t = traffic.link_model, inputs.network.n_cells, _sizes(inputs.network, traffic)["T"]
        reported = n if traffic.reported_fades is None else min(n, 1 + traffic.reported_fades)
        sizes = {"H": traffic.history_slots, "RTT": link.harq_round_trip_ms, "frame": len(flexible)}
        sizes |= {"CQI": len(link.cqi_efficiency), "MCS": len(link.mcs_efficiency), "reported": reported}
        sizes |= {"tiles": t // TILE, "windows": 2 * t + TILE, "antennas": traffic.antennas}
        super().__init__(inputs, traffic, price, **sizes)
        self.n_cells, self.ideal, self.seed, self.antennas = n, link.ideal, inputs.key, traffic.antennas
        self.irc_loss = link.irc_loss(traffic.antennas) if traffic.receiver == "irc" else 0.0
        self.cell_on_air[:], self.leave_one_out[:], self.leave_one_out[t] = -1, 1, 0
        self.cqi_period, self.cqi_delay, self.flexible[:] = link.cqi_period_ms, link.cqi_delay_ms, flexible
        self.cqi_slot[:] = self.estimate_slot[:] = NO_SLOT
        self.cqi_efficiency[:] = link.cqi_efficiency
        self.cqi_sinr[:] = link.required_sinr(link.cqi_efficiency)
        self.mcs_efficiency[:] = link.mcs_efficiency
        self.mcs_sinr[:] = link.required_sinr(link.mcs_efficiency)
        self.shannon_share, self.gap = link.shannon_share, link.gap
        self.saturation, self.max_transmissions = SATURATION * self.mcs_sinr[-1], link.harq_transmissions
        self.data_share, self.guard_share = link.data_share, link.guard_share
        self.nack_factor, self.ack_factor = link.outer_loop_factors()
        self.decoding_thresholds[:] = link.decoding_thresholds()
        self.outer_loop_factor[:] = self.most_boost[:] = self.grant_boost[:] = self.grant_width[:] = 1
        self.eesm_beta[:], self.cqi_filter = link.eesm_beta or 0.0, link.cqi_filter
        self.least_band_share, self.uplink_sinr = link.least_band_share, link.uplink_sinr * traffic.duplex
        self.least_width = link.least_width(inputs.network.bandwidth / traffic.subbands)
        self.tracks_sinr = bool(link.eesm_beta or self.uplink_sinr)
        self.requeued_offset[:] = np.inf
        self.report_noise[:] = 10 ** (traffic.fading * traffic.report_noise_db / 10 * NORMAL_QUANTILES)
        self.ready_slot[:], self.settled_slot[:], self.present[:] = NO_SLOT, NO_SLOT, True
        energy, self.sleeps = traffic.energy, traffic.sleeps
        self.sleep_power[:], self.transition_slots[:], self.transition_energy[:] = energy.by_depth()
        self.sleep_power[:] -= energy.micro_sleep
        self.sending_power = energy.sending - energy.micro_sleep
        self.handover_slots, self.sync_slots = energy.handover_ms, energy.sync_ms


def _sizes(network: Network, traffic: TrafficConfig) -> dict[str, int]:
    (k, n), duplex = network.gain.shape, traffic.duplex
    sizes = {"N": n, "Np": padded(n, TILE), "S": traffic.subbands, "A": traffic.reports_under_way}
    sizes |= {"Q": k + k * duplex, "M": n + n * duplex}
    return sizes | {"R": k + n * duplex, "T": sizes["Np"] + padded(k, TILE) * duplex}


def _block_symbols(network: Network, traffic: TrafficConfig) -> float:
    return network.bandwidth / traffic.subbands / SLOTS_PER_SECOND


state_at, report_at = finder(SimulatorState), finder(ReportedState)
ideal_state_at, link_state_at = finder(IdealDownlinkState), finder(LinkState)
