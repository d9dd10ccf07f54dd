"""What `make demo` runs: a few policies on a few networks of each family, and one picture."""

from pathlib import Path

import gymnasium

import prm_baselines
import prm_bench
from prm_env.viewer import save_picture

NETWORKS = 5
PICTURE = Path("results/demo.png")
FAMILIES = [
    (
        "PartialMuting-v0: the worst user's rate, higher is better",
        "downlink-200",
        "successive,agent",
    ),
    ("Muting in an office: mean delay, lower is better", "nr-office", "threshold,central"),
    ("Dynamic TDD among picos: mean delay, lower is better", "nr-tdd-pico", "adaptive,central"),
    ("Power control in an office: mean delay, lower is better", "power-office", "fractional,central"),
    ("Cell sleep at 10% use: energy and delay together, lower is better", "sleep-low", "timer,central"),
]

lines = []
for title, suite, policies in FAMILIES:
    results = prm_bench.benchmark(policies, suite, split="validation", networks=NETWORKS)
    reference = prm_bench.suite(suite).task().problem.reference
    lines += [f"{title} (× {reference})"]
    lines += [f"  {name:14}{results.summaries[name].gain:.2f}" for name in policies.split(",")]

env = gymnasium.make("prm_env:PartialMuting-v0")
prm_baselines.play(prm_baselines.make("successive"), env, seed=0)
PICTURE.parent.mkdir(exist_ok=True)
save_picture(env.unwrapped.frame(), PICTURE, overwrite=True)

print("", *lines, "", sep="\n")
print(f"These are only {NETWORKS} networks each, with 95% intervals; docs/results has the full figures.")
print(f"A picture of one muted network: {PICTURE.resolve()}")
