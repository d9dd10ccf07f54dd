"""PPO's recipe for CellSleep-v0 at three discounts, scored on ten test networks. Give it a folder."""

import sys
from dataclasses import replace
from pathlib import Path

from prm_agents.recipes import recipe
from prm_bench.learning.report import LearningReport
from prm_bench.learning.runs import learning_curves

ID, out = "CellSleep-v0", Path(sys.argv[1])
usual = recipe("ppo", ID)
recipes = {
    f"ppo, discount {gamma:g}": replace(usual, hyperparameters=usual.hyperparameters | {"gamma": gamma})
    for gamma in (0.0, 0.9, 0.99)
}
record = learning_curves(ID, recipes, ["doze", "timer", "central"], networks=10, points=3, out=out)
(report := LearningReport(record)).draw(out / "curves")
for name, curve in report.curves.items():
    print(name, f"{curve.estimates()[-1]:.3f}", curve.ratios[:, -1].round(3), f"{curve.cpu_seconds:.0f} s")
print({name: round(float(ratio), 3) for name, ratio in report.baselines.items()})
