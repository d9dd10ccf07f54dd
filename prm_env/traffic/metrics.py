"""An episode's delays and throughputs, as 3GPP's studies report them."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from prm_env.checks import Floats
from prm_env.traffic.files import Files

STARVED_BPS, STARVED_S = 1e5, 1.0
MOST_EXTRAPOLATED = 0.25
# Where there are few files, stable queues can grow by any share of them.
OVERLOAD, FEW_FILES, MANY_UNFINISHED = 0.1, 10, 0.15


@dataclass(frozen=True)
class TrafficMetrics:
    """The figures of the files that arrived during an episode. Without any file, those of files are 0.

    Attributes:
        mean_delay: seconds from a file's arrival to its finish. A file unfinished at the end counts until
            then; or, in an episode with a warm-up, until it finishes in the cool-down.
        throughput_5, throughput_median, throughput_mean: bit/s of `Files.throughput`, over the files.
        utilisation: the share of blocks (slot by sub-band) used, in the cells that have had a user.
        unfinished: the share of files not finished at the end.
        n_files: how many have arrived.
        backlog_growth: bits that the second half of the time added to the queues, over those offered in it.
        user_throughput_5, user_throughput_mean: bit/s over the users, each the mean of its files.
        starved: the share of the users with files who had one at the front of their queue for 1 s, or for
            half of a shorter episode, at less than 100 kbit/s.
        extrapolated: the share of `mean_delay` that lies past the cool-down, and so is an estimate.
        mean_power: what a cell draws by the `EnergyModel`, as the mean over the cells and slots.
        radiated_power: the same mean of the W that a cell sends.
    """

    mean_delay: float
    throughput_5: float
    throughput_median: float
    throughput_mean: float
    utilisation: float
    unfinished: float
    n_files: int
    backlog_growth: float
    user_throughput_5: float = field(default=0.0, kw_only=True)
    user_throughput_mean: float = field(default=0.0, kw_only=True)
    starved: float = field(default=0.0, kw_only=True)
    extrapolated: float = field(default=0.0, kw_only=True)
    mean_power: float = field(default=0.0, kw_only=True)
    radiated_power: float = field(default=0.0, kw_only=True)

    @property
    def overloaded(self) -> bool:
        """Whether queues keep growing, so that the delays depend on the episode's length."""
        waiting, added = self.unfinished * self.n_files, self.backlog_growth * self.n_files / 2
        # A few overloaded cells add little of all that arrives, but about half of what is left at the end.
        # Stable queues wander by a small multiple of the root of their length.
        steady = added > max(waiting / 4, 4 * math.sqrt(waiting))
        # A chance burst near the end can add as large a share, but leaves few of all files unfinished.
        fast = self.backlog_growth > OVERLOAD and self.unfinished > MANY_UNFINISHED
        growing = waiting > FEW_FILES and (steady or fast)
        return growing or self.extrapolated > MOST_EXTRAPOLATED


def traffic_metrics(
    files: Files, now: float, utilisation: float, scored: Files | None = None, cooldown_s: float = 0.0
) -> TrafficMetrics:
    """The figures of the files that have arrived by `now`. `scored` is the same files after a cool-down."""
    if not len(files):
        return TrafficMetrics(0.0, 0.0, 0.0, 0.0, utilisation, 0.0, 0, 0.0)
    delay, throughput = files.delay(now), files.throughput(now)
    extrapolated = 0.0
    if scored is not None:
        delay, throughput = scored.delay(), scored.throughput()
        extrapolated = float(np.maximum(scored.finish - now - cooldown_s, 0).sum() / delay.sum())
    low, median = np.percentile(throughput, (5, 50)).tolist()
    counts = np.bincount(files.user)
    by_user = np.sort(np.bincount(files.user, throughput)[counts > 0] / counts[counts > 0])
    unfinished, late = np.isinf(files.finish), files.arrival > now / 2
    growth = files.bits[unfinished].sum() - files.bits[~late & (files.finish > now / 2)].sum()
    return TrafficMetrics(
        mean_delay=float(delay.mean()),
        throughput_5=low,
        throughput_median=median,
        throughput_mean=float(throughput.mean()),
        utilisation=utilisation,
        unfinished=float(unfinished.mean()),
        n_files=len(files),
        backlog_growth=float(growth / files.bits[late].sum()) if late.any() else 0.0,
        user_throughput_5=float(np.interp(0.05 * (len(by_user) - 1), np.arange(len(by_user)), by_user)),
        user_throughput_mean=float(by_user.mean()),
        starved=_starved_users(files, now) / len(by_user),
        extrapolated=extrapolated,
    )


def _starved_users(files: Files, now: float) -> int:
    if not (files.throughput(now) < STARVED_BPS)[files.delay(now) >= min(STARVED_S, now / 2)].any():
        return 0
    flow = 2 * files.user + files.uplink
    order = np.argsort(flow, kind="stable")
    end = np.minimum(files.finish[order], now)
    previous_end = np.where(np.diff(flow[order], prepend=-1), 0, np.roll(end, 1))
    at_front = end - np.maximum(files.arrival[order], previous_end)
    slow = (at_front >= min(STARVED_S, now / 2)) & ((files.bits - files.left)[order] < STARVED_BPS * at_front)
    return len(set(files.user[order[slow]].tolist()))


def with_estimated_finish(files: Files, now: float, rate: Floats) -> Files:
    """The files, where each that is unfinished at `now` finishes when its flow has worked off its queue.

    `rate` (F,) is the bit/s of each file's flow. It counts as at least `STARVED_BPS`.
    """
    finish, queued = files.finish.copy(), dict[tuple[int, bool], float]()
    for i in np.flatnonzero(np.isinf(finish)):
        flow = files.user[i], files.uplink[i]
        queued[flow] = queued.get(flow, 0.0) + files.left[i]
        finish[i] = now + queued[flow] / max(rate[i], STARVED_BPS)
    return replace(files, finish=finish, left=np.zeros(len(files)))
