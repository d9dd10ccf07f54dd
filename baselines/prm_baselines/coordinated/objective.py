"""What `central` and `local` maximise: the options that shape it, and its terms for one period."""

import math
from collections import namedtuple
from dataclasses import dataclass
from typing import Any

import numpy as np

from prm_baselines.coordinated.search import Objective
from prm_baselines.options import TunedPolicy, ranges, tunable, whole
from prm_env import checks
from prm_env.compiler import inner
from prm_env.envs.traffic.fade_prediction import FadePredictor
from prm_env.envs.traffic.rate_model import Receiver, unreported_files
from prm_env.traffic import TrafficState
from prm_env.traffic.channel import long_term_snr
from prm_env.traffic.fading import Singles


@dataclass(kw_only=True)
class FairSum(TunedPolicy):
    """A weighted α-fair sum of the waiting users' predicted rates; `Objective` has the formula.

    A user's weight is the share of the period for which it is predicted to wait, multiplied by five
    factors. Each factor has its own exponent, and an exponent of 0 leaves it out.

    Attributes:
        alpha: 0 values the sum of the rates, 1 their logarithms, and 2 the time for a bit.
        rate_floor: added to each rate, in units of the user's usual one, since a period without service
            only postpones a file.
        scheduling_gain: from 0 to 1, how far users who share a cell are assumed to get their best sub-bands.
        served_share: from 0 to 1, how far weights follow whom the scheduler is predicted to serve.
        short_file_exponent: favours users with little left of their first file.
        queue_exponent: of the number of files in the user's queue.
        sharing_exponent: of the number of users who wait in its cell.
        efficiency_exponent: of its spectral efficiency.
        cell_size_exponent: of the number of users whom its cell serves, who will bring more files.
        new_file_weight: the weight of a file that has arrived since the report.
        idle_interference: scales the probability that such a file makes an idle cell interfere.
        interference_scale: multiplies the interference that the search expects.
        rise_loss, drop_loss, switch_cost: what a switch costs, as in `Objective`. Only a real link has them.
        fade_weight: from 0 to 1, how far predicted fades count; 0 leaves the long-term gains.
        taps: how many reports predict a fade; 0 takes it as reported.
        catch_up: simulate the queues from the time of the report to the present.
    """

    alpha: float = tunable(1.1, 0, 2, 0.2)
    rate_floor: float = tunable(0.4, 0.01, 10, 0.15)
    scheduling_gain: float = tunable(0.5, 0, 1, 0.25)
    served_share: float = tunable(0.5, 0, 1, 0.2)
    short_file_exponent: float = tunable(0.2, -2, 2, 0.15)
    queue_exponent: float = tunable(0.2, -2, 2, 0.25)
    sharing_exponent: float = tunable(-0.4, -2, 2, 0.2)
    efficiency_exponent: float = tunable(0.5, -2, 2, 0.2)
    cell_size_exponent: float = tunable(0.2, -2, 2, 0.2)
    new_file_weight: float = tunable(0.5, 0, 100, 0.2)
    idle_interference: float = tunable(0.3, 0, 100, 0.15)
    interference_scale: float = tunable(1.0, 0, 10, 0.25)
    rise_loss: float = tunable(0.2, 0, 1, 0.12)
    drop_loss: float = tunable(0.3, 0, 10, 0.2)
    switch_cost: float = tunable(0.0, 0, 10, 0.015)
    fade_weight: float = tunable(1.0, 0, 1, 0.12)
    taps: int = whole(8, 0, 16)
    catch_up: bool = True

    def __post_init__(self) -> None:
        super().__post_init__()
        self.catch_up = checks.flag("catch_up", self.catch_up)

    def reset(self, state: TrafficState, rng: np.random.Generator) -> None:
        state._require_downlink(type(self).__name__)
        super().reset(state, rng)
        self._fades = FadePredictor(state, self.taps)
        traffic, files = state.traffic, unreported_files(state.traffic)
        self._terms = (*(float(getattr(self, name)) for name in ranges(FairSum)), files, traffic.file_bits)

    def _channel(self) -> Singles:
        """(W, S, N) the waiting users' predicted channels."""
        channel, state = self._fades(self._state), self._state
        if self.fade_weight < 1:
            long_term = long_term_snr(state.network)[state.waiting, None]
            channel += np.float32(1 - self.fade_weight) * (long_term - channel)
        return channel


# For compiled code: the real options of `FairSum`, a user's expected unreported files, and a file's bits.
Terms = namedtuple("Terms", [*ranges(FairSum), "unreported_files", "file_bits"])  # type: ignore[misc]


@inner
def build_objective(f: Any, serving: Any, terms: Any, receiver: Any, last_mask: Any) -> Objective:
    """The objective for the `Forecast` f. `Terms` and `Receiver` come as plain tuples, which pass faster."""
    t: Any = Terms(*terms)
    bands, n_cells, width = f.interference.shape
    members, waiting, cells = np.zeros(n_cells), np.zeros(n_cells), np.empty((2, n_cells), np.float32)
    for j in serving:
        members[j] += 1
    for user, j in enumerate(f.cell):
        waiting[j] += f.present[user]
    for j in range(n_cells):
        cells[0, j] = 1 - (1 - f.active[j]) * math.exp(-t.idle_interference * t.unreported_files * members[j])
        cells[0, j] *= t.interference_scale
        cells[1, j] = t.new_file_weight * t.unreported_files * members[j]
    users = np.zeros((4, width), np.float32)
    users[2] = 1
    for user, j in enumerate(f.cell):
        sharing, usual = max(waiting[j], 1.0), f.usual[user] + 1e-3
        files = max(np.ceil(f.left[user] / t.file_bits), 1.0)
        head = f.left[user] / t.file_bits - files + 1
        share = (1 - t.served_share) * f.present[user] + t.served_share * f.served[user] * sharing
        # Each base is about 1 for a typical user, so that an exponent does not rescale all weights.
        weight = share * math.exp(
            t.queue_exponent * math.log(files)
            - t.short_file_exponent * math.log(2 * head + 0.2)
            + t.sharing_exponent * math.log(sharing)
            + t.efficiency_exponent * math.log(usual / (2 * bands))
            + t.cell_size_exponent * math.log(members[j] / 4)
        )
        users[0, user], users[1, user], users[2, user] = j, weight, usual
        users[3, user] = t.scheduling_gain * (1 - 1 / sharing)
    per_user = users[0], users[1], users[2], users[3]
    link: Any = Receiver(*receiver), last_mask, t.rise_loss, t.drop_loss, t.switch_cost
    return Objective(f.signal, f.interference, *per_user, cells[0], cells[1], t.alpha, t.rate_floor, *link)
