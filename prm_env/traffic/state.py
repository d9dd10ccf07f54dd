"""The reports of an episode as arrays: all that a policy may know."""

from dataclasses import replace
from typing import Any

import numpy as np

from prm_env import checks
from prm_env.checks import Bools, Floats, Ints
from prm_env.errors import InputError
from prm_env.network import Network
from prm_env.traffic import records
from prm_env.traffic.config import SLOTS_PER_SECOND, TrafficConfig
from prm_env.traffic.fading import Singles
from prm_env.traffic.features import column_names, report_features, report_gains

DEMANDS = ("equal", "files", "bits")


class TrafficState:
    """The newest report that has come in, and the agent's own actions. It follows its episode.

    Nothing newer can be reached from here. There are K users, N cells and S sub-bands, and W users were
    waiting. Every array is the caller's own. Until the first report comes in, nobody is waiting.

    In duplex, what is by user is by flow: the K downlinks, then the K uplinks. What is by cell is by
    scheduler: the N downlinks, then the N uplinks. Only the last axis of `channel` keeps its N.

    Attributes:
        traffic: the episode's constants, without its `load_profile`.
        doppler_hz: the users' Doppler frequency; 0 without fading.
        actions, demand: the environment's arguments, which say what an action means.
        action_type: the environment's `ActionType`.
        last_action: what that keeps of the last period's action; None before the first.
    """

    problem, actions, demand = "coordinated", "subbands", "equal"
    action_type: Any = None
    last_action: Any = None

    def __init__(
        self, report: records.ReportedState, network: Network, traffic: TrafficConfig, doppler_hz: float
    ) -> None:
        self._report, self._network, self.traffic, self.doppler_hz = report, network, traffic, doppler_hz

    def _require_downlink(self, who: str) -> None:
        """Compiled code that takes each user for one flow would write past its arrays under TDD."""
        if self.traffic.duplex:
            raise InputError(f"{who} is made for the downlink, so it cannot play dynamic TDD.")

    @property
    def network(self) -> Network:
        """The long-term gains, serving cells and neighbours. It is a new object only after users moved."""
        return self._network

    @property
    def time(self) -> float:
        """When the report was taken, in s. The next action begins `delay_ms` later."""
        return self._report.slot / SLOTS_PER_SECOND

    @property
    def waiting(self) -> Ints:
        """(W,) the users with data, in rising order."""
        return self._report.waiting[: self._report.n_waiting].astype(np.int64)

    @property
    def serving(self) -> Ints:
        """(K,) each user's cell."""
        return self._report.serving.astype(np.int64)

    @property
    def files(self) -> Ints:
        """(K,) the files in each queue."""
        return self._report.queues[:, records.FILES].astype(np.int64)

    @property
    def head_bits(self) -> Floats:
        """(K,) what is left of the first file in each queue."""
        return self._report.queues[:, records.HEAD_BITS].copy()

    @property
    def queued_bits(self) -> Floats:
        """(K,) what is left of all files in each queue."""
        return self._report.queues[:, records.QUEUED_BITS].copy()

    @property
    def age(self) -> Floats:
        """(K,) seconds since the first file in each queue arrived; 0 without one."""
        return self._report.queues[:, records.AGE].copy()

    @property
    def average_rate(self) -> Floats:
        """(K,) the scheduler's average, in bit/s."""
        return self._report.queues[:, records.AVERAGE] * SLOTS_PER_SECOND

    @property
    def channel(self) -> Singles:
        """(W, S, N) the power that each waiting user receives from each cell, over its noise, with fading.

        For an uplink flow it is what its cell receives: from the other cells, and in its own column from
        the user. `report_noise_db` and `reported_fades` say how exact it is.
        """
        return self._report.channel[: self._report.n_waiting, :, : self._network.n_cells].copy()

    @property
    def busy(self) -> Bools:
        """(N,) the cells with a waiting user."""
        return np.bincount(self._report.serving[self.waiting], minlength=len(self._report.transmitted)) > 0

    @property
    def transmitted(self) -> Floats:
        """(N, S) the share of the period before the report in which each cell used each sub-band."""
        return self._report.transmitted.copy()

    @property
    def allowed(self) -> Singles:
        """(A, N, S) the share of its period that each of the last actions allowed, newest first.

        They reach back to the period of `transmitted`. Before the episode, the reference policy played. Under
        power control it is the power, which the predictions of `features` and `gains` round to 0 or 1.
        """
        return self._report.allowed.copy()

    @property
    def mode(self) -> Ints:
        """(N,) under sleep, the mode in force: 0 on, 1 doze, 2 hold, 3 off. It and `serving` are not late."""
        return self._report.mode.copy()

    @property
    def present(self) -> Bools:
        """(N,) the cells that can have users: all that are neither off nor still waking from that."""
        return self._report.present.copy()

    @property
    def may_go_off(self) -> Bools:
        """(N,) under sleep, the cells whose users stay covered if that cell alone goes off, or stays off."""
        return ~self._report.needed & self.traffic.sleeps

    @property
    def idle_s(self) -> Floats:
        """(N,) under sleep, for how long the reports have shown no file of a cell's own or present users."""
        return self._report.idle_periods * self.traffic.period_ms / SLOTS_PER_SECOND

    def features(self, late: bool = False) -> Singles:
        """(N, columns) the default observation.

        With `late`, it rests on the action in force when the report was taken, not on the newest. That is
        what one cell knows of the others.
        """
        n, s = self._report.transmitted.shape
        out = np.empty(n * len(column_names(s)), np.float32)
        report_features(self._report, self._action(late), out)
        return out.reshape(n, -1)

    def gains(self, late: bool = False) -> Singles:
        """(N, S, N): [i, s, j] is what cell i's waiting users gain if cell j is silent on sub-band s.

        That is against j transmitting there, with all other cells as predicted; `features.py` defines it.
        [i, s, i] is what they gain from their own cell's using s. `late` is as in `features`.
        """
        n, s = self._report.transmitted.shape
        gains = np.zeros((n, s, self._report.channel.shape[2]), np.float32)
        report_gains(self._report, self._action(late), gains)
        return np.ascontiguousarray(gains[..., :n])

    def waiting_network(self, demand: str = "equal") -> Network | None:
        """The paper's problem for the W waiting users, on their long-term gains. None if nobody waits.

        Args:
            demand: each user's is 1 Mbit/s ("equal"), that for each of its files ("files"), or its queue
                in one second ("bits").
        """
        checks.choice("demand", demand, DEMANDS)
        users, whole = self.waiting, self.network
        if not len(users):
            return None
        wanted = {"equal": np.full(whole.n_users, 1e6), "files": 1e6 * self.files, "bits": self.queued_bits}
        rows: dict[str, Any] = {name: getattr(whole, name)[users] for name in ("gain", "noise", "serving")}
        rows |= dict.fromkeys(("uplink", "switchable", "geometry", "user_ids"))
        return replace(whole, demand=wanted[demand][users], **rows)

    def muting_action(self, muted: Any) -> Any:
        """The "users" action that mutes these of `waiting_network`'s users: a mask or indices."""
        users, action = self.waiting, np.zeros(self.network.n_users, np.int8)
        action[users] = checks.user_mask("muted", muted, len(users))
        return action

    def _action(self, late: bool) -> int:
        if self.traffic.duplex:
            raise InputError(
                "features() and gains() describe muting in the downlink, and not duplex traffic."
            )
        return max(self.traffic.delay_ms - 1, 0) // self.traffic.period_ms if late else 0

    def __repr__(self) -> str:
        return f"TrafficState({self._report.n_waiting} users waiting at {self.time:g} s)"
