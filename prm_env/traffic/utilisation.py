"""The load that causes a given utilisation without muting."""

import math
from dataclasses import replace
from functools import cache

import numpy as np

from prm_env import checks
from prm_env.checks import Bools
from prm_env.errors import InputError
from prm_env.traffic.config import TrafficConfig
from prm_env.traffic.episode_inputs import Source, draw_inputs
from prm_env.traffic.simulation import Simulation

SEEDS = range(8)  # training seeds
LONGEST_S = 10.0
LOADS_MBPS = 1e-4, 1e4


def load_for(
    generator: Source, traffic: TrafficConfig, utilisation: float, reference_mask: Bools | None = None
) -> float:
    """Mbit/s for each user, to three digits, at which `SEEDS` use this share of the resources on average.

    It plays the seeds at about six loads, without muting or under `reference_mask`. Longer episodes are
    judged by their first 10 s, and a `load_profile` is left out.
    """
    from scipy.optimize import brentq

    target = checks.number("utilisation", utilisation, 0.01, 0.95)
    # Without muting, periods change nothing, and long ones are quicker.
    seconds = min(traffic.seconds, LONGEST_S)
    traffic = replace(traffic, seconds=seconds, period_ms=1000, delay_ms=0, load_profile=None)

    @cache
    def excess(log_load: float) -> float:
        loaded = replace(traffic, load_mbps=math.exp(log_load))
        used = [_utilisation(generator, loaded, seed, reference_mask) for seed in SEEDS]
        return float(np.mean(used)) - target

    near = math.log(TrafficConfig.load_mbps)
    step = math.copysign(math.log(2), -excess(near))
    while excess(near) * excess(near + step) > 0:
        near += step
        if not LOADS_MBPS[0] < math.exp(near) < LOADS_MBPS[1]:
            raise InputError(
                f"No load gives utilisation={target:g}: {math.exp(near):.3g} Mbit/s a user gives "
                f"{excess(near) + target:.2f}. Set load_mbps instead."
            )
    return float(f"{math.exp(brentq(excess, near, near + step, xtol=0.01)):.3g}")


def _utilisation(generator: Source, traffic: TrafficConfig, seed: int, mask: Bools | None) -> float:
    simulation = Simulation(draw_inputs(generator, traffic, np.random.default_rng(seed)), traffic, 1.0, mask)
    while not simulation.over:
        simulation.step(simulation.reference_mask)
    return simulation.utilisation()
