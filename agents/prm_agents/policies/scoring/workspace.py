"""The arrays that a scoring agent computes in during one episode. A tile is a SIMD vector of 16 values.

A resource is a sub-band under muting, and a slot of the frame under TDD. There are C resources, A actions, D
directions, M schedulers and Q flows; a "p" marks a size padded to whole tiles. B counts the sub-bands, or is
1 for their mean under TDD. The waiting flows fill the first columns of an array by flow. Powers are over the
receiver's noise.
"""

from typing import Any

import numpy as np

from prm_agents.policies.scoring import model
from prm_agents.storage import Stored
from prm_env.compiler import inner
from prm_env.envs.tdd import pattern_action
from prm_env.envs.traffic.rate_model import receiver_of
from prm_env.kernel.record import Array, Constant, Matrix, Record, Variable
from prm_env.kernel.simd import TILE, load_tile, padded, store
from prm_env.traffic import TrafficState
from prm_env.traffic.config import SLOTS_PER_SECOND

MAX_GROUPS = 5  # more sub-bands than this are muted in so many groups
_F = np.float32
# The rows of `Workspace.heard`; and of `parts`: a flow's efficiency, whether it may send, its partial score.
TOTAL, SQUARES = range(2)
RATE, SENDS, WORTH, PARTS = range(4)


class Workspace(Record):
    """Three groups of fields: fixed for the episode, fixed for a network, and set in every period."""

    duplex = Constant(bool)
    cqi_period, cqi_delay = Constant(int), Constant(int)  # the period is 0 unless the resources are slots
    period, delay, bandwidth = Constant(float), Constant(float), Constant(float)  # s, s and Hz
    file_bits = Constant(float)
    share, gap, cap, nulls = Constant(float), Constant(float), Constant(float), Constant(int)  # a `Receiver`
    flow_load = Array(np.float64, "D")  # bit/s
    actions = Matrix(np.int64, "A", "C")  # 0 where a resource is silent, 1 for downlink and 2 for uplink
    uses = Matrix(_F, "D", "C", "Ap")  # the same as 1 or 0
    part_of = Matrix(np.uint32, "A", "C")  # where an action's use of a resource begins in `parts`
    flexible = Array(np.bool_, "C")
    flow_hidden, flow_output = Matrix(_F, *"HF"), Matrix(_F, "flow_outputs", "flow_inputs")
    scheduler_hidden = Matrix(_F, "H", "G")
    scheduler_output = Matrix(_F, "scheduler_outputs", "scheduler_inputs")

    from_users = Matrix(_F, "R", "K")  # long-term, at each user and then each cell; empty under muting
    coupling = Matrix(_F, "N", "Mp")  # the mean share of a scheduler's efficiency that a downlink takes
    new_files = Array(_F, "Mp")  # expected between a report and the middle of its period

    width = Variable(int)  # the waiting flows, padded
    last, choice = Array(np.int64, "N"), Array(np.int64, "N")
    scheduler, n_waiting = Array(_F, "Qp"), Array(_F, "Mp")  # each flow's, or -1; and each one's flows
    usual = Array(_F, "Qp")  # a flow's mean efficiency on all resources under the last actions
    waits, activity = Array(_F, "Qp"), Array(_F, "Mp")  # the probabilities of having data in the period
    power_scale = Array(_F, "Mp")  # scales a scheduler's interference; 0 if no flow of it is waiting
    signal, power = Matrix(_F, "B+1", "Qp"), Matrix(_F, "M", "B+1", "Qp")  # row B is long-term
    by_flow, by_scheduler = Matrix(_F, "flow_inputs", "Qp"), Matrix(_F, "scheduler_inputs", "Mp")
    of_flow, of_scheduler = Matrix(_F, "flow_outputs", "Qp"), Matrix(_F, "scheduler_outputs", "Mp")
    heard = Matrix(_F, 2, "C", "Qp")  # 1 + the interference, and the sum of its squares
    before, allowed = Matrix(_F, "C", "Qp"), Matrix(_F, "C", "Qp")  # last efficiency; 1 if it may send
    crowding = Matrix(_F, "C", "Mp")  # under muting: the interference that a cell's new files would meet
    open_to_new = Matrix(_F, "C", "Mp")  # and their number, where the cell has the resource
    parts, cqi = Matrix(_F, 3, "C", PARTS, TILE), Matrix(_F, "C", TILE)  # scratch, as is the next
    share_sums = Array(_F, "M")
    scores, flow_scores = Array(_F, "Ap"), Matrix(_F, "A", "Qp")  # of the last cell that had a turn

    def __init__(self, state: TrafficState, stored: Stored[model.ScoringModelConfig]) -> None:
        traffic, link, (users, cells) = state.traffic, state.traffic.link_model, state.network.gain.shape
        if traffic.duplex:
            actions = np.array([1, 2]) @ pattern_action(state).slots
        else:
            groups = min(traffic.subbands, MAX_GROUPS)
            actions = np.arange(2**groups)[::-1, None] >> np.arange(traffic.subbands) % groups & 1
        d, shapes = traffic.directions, stored.config.shapes
        sizes = {"A": len(actions), "C": actions.shape[1], "D": d, "N": cells, "M": d * cells, "Q": d * users}
        sizes |= {f"{name}p": padded(sizes[name], TILE) for name in "AMQ"}
        sizes |= {"R": users + cells, "K": users * traffic.duplex, "B+1": 2 if d > 1 else sizes["C"] + 1}
        sizes |= {"H": stored.config.width, "F": len(model.FLOW_FEATURES), "G": len(model.SCHEDULER_FEATURES)}
        for name in ("flow", "scheduler"):
            sizes[f"{name}_outputs"], sizes[f"{name}_inputs"] = shapes[f"{name}_output"]
        super().__init__(**sizes)
        for name in shapes:
            getattr(self, name)[:] = stored.weights[name]
        uses = np.stack([actions.T == 1, actions.T == 2][:d])
        self.actions[:], self.uses[..., : len(actions)], self.flexible[:] = actions, uses, uses.any(2).all(0)
        self.part_of[:] = (actions * sizes["C"] + np.arange(sizes["C"])) * PARTS * TILE
        self.duplex, self.cqi_delay = traffic.duplex, link.cqi_delay_ms % sizes["C"]
        self.cqi_period = link.cqi_period_ms * (traffic.duplex and not link.ideal)
        self.period, self.delay = traffic.period_ms / SLOTS_PER_SECOND, traffic.delay_ms / SLOTS_PER_SECOND
        self.bandwidth, self.file_bits = state.network.bandwidth, traffic.file_bits
        self.share, self.gap, self.cap, self.nulls = receiver_of(traffic)
        uplink = traffic.uplink_share or 0.0
        self.flow_load[:] = np.array([1 - uplink, uplink])[:d] * traffic.load_mbps * 1e6
        shares = state.allowed[0].mean(1).reshape(d, cells, 1)
        self.choice[:] = np.abs(shares - uses.mean(1)[:, None]).sum(0).argmin(1)


@inner
def _offset(array: Any, index: Any) -> int:
    offset = 0
    for axis in range(len(index)):
        offset = offset * array.shape[axis] + index[axis]
    return offset


@inner
def get(array: Any, *index: int) -> Any:
    """The tile that begins at this index."""
    return load_tile(array, _offset(array, index))


@inner
def put(tile: Any, array: Any, *index: int) -> None:
    store(array, _offset(array, index), tile)


@inner
def add(tile: Any, array: Any, *index: int) -> None:
    store(array, _offset(array, index), load_tile(array, _offset(array, index)) + tile)
