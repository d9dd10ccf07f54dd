"""The released way to tune on a suite. `prm tune` does the same on any task, and resumes."""

from typing import Annotated

import typer

from prm_baselines.tuned import spec
from prm_bench.evaluation import suites, tuning
from prm_bench.evaluation.policies import keywords
from prm_bench.evaluation.task import resolve_task


def main(
    policy: str,
    suite: str | None = None,
    pairs: int = 100,
    checks: int = 8,
    vary: list[str] | None = None,
    changes: Annotated[list[str] | None, typer.Option("--try")] = None,
    settings: Annotated[list[str] | None, typer.Option("--set")] = None,
) -> None:
    task = resolve_task(suites.suite(suite or "traffic-medium"), keywords=keywords(settings or ()))
    tried = [keywords(change.split(",")) for change in changes or ()]
    result = tuning.tune(policy, task, pairs=pairs, n_checks=checks, vary=vary or (), changes=tried)
    print(spec(result["policy"], result["options"]))


if __name__ == "__main__":
    typer.run(main)
