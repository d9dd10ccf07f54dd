"""Training each algorithm with several seeds, and scoring it on the way."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import gymnasium

from prm_agents.recipes import Recipe
from prm_baselines import as_policy, play
from prm_bench import runner
from prm_bench.evaluation.identity import plain
from prm_bench.evaluation.task import POLICY_ARGUMENTS, TRAFFIC, Task, resolve_task
from prm_bench.evaluation.trial import Trial
from prm_env import InputError, checks, split_seeds
from prm_env.inputs.settings import KNOWN
from prm_env.stored_settings import as_settings

KIND, TIME_LIMIT = "learn", "max_episode_steps"


@dataclass(frozen=True)
class TrainingRun:
    """Trains at a seed. It scores the model on `networks` at the start, and after each of `points` parts."""

    task: Task
    recipe: Recipe
    networks: Sequence[int]
    points: int

    def __call__(self, seed: int) -> dict[str, Any]:
        recipe, task, metric = self.recipe, self.task, self.task.problem.score.name
        # A recipe that trains on networks of its own changes the user's settings, not the task's generator.
        own_networks = set(recipe.arguments) & set(KNOWN) - TRAFFIC
        model = recipe.model(task.env_id, seed, **task.stated if own_networks else task.keywords_of_id())
        # The model is scored on the baselines' task, with the observer and actions that it trained with.
        # A per-cell policy brings its own view.
        chosen = () if recipe.per_cell else set(recipe.arguments) & set(POLICY_ARGUMENTS) - set(task.stated)
        env = task.make(**{key: recipe.arguments[key] for key in chosen})
        curve: dict[str, list[Any]] = {"steps": [], "cpu_seconds": [], "scores": []}
        began = 0.0

        def score() -> None:
            nonlocal began
            # The clock starts after the first scores, which also load the compiled code.
            spent, policy = time.process_time() - began if began else 0.0, as_policy(model)
            curve["steps"].append(model.num_timesteps)
            curve["cpu_seconds"].append(round(spent, 2))
            scores = [float(getattr(play(policy, env, one), metric)) for one in self.networks]
            curve["scores"].append([one if one > 0 else None for one in scores])
            began = time.process_time() - spent

        def score_if_due(*_: Any) -> bool:
            done = len(curve["steps"])
            if done < self.points and model.num_timesteps * self.points >= done * recipe.steps:
                score()
            return True

        score()
        model.learn(recipe.steps, score_if_due)
        score()
        return curve


def learning_curves(
    env_id: str | Task,
    recipes: Mapping[str, Recipe],
    policies: Sequence[str] = (),
    *,
    arguments: Mapping[str, Any] | None = None,
    seeds: int = 3,
    networks: int = 20,
    split: str = "test",
    points: int = 5,
    **running: Any,
) -> runner.Record:
    """Train each recipe, and play the baselines on the networks that score it.

    Args:
        env_id: for `gymnasium.make`, with `arguments`. Their `max_episode_steps` shortens the training
            episodes only.
        recipes: by the names of their curves.
        policies: to compare with, named as on the command line; by default the problem's rival. Its
            reference always plays.
        seeds: how many training runs each recipe gets.
        networks, split: what the models are scored on. Tune on "validation".
        points: how often they are scored after the start.
        running: `out`, `jobs`, `ray`, `redo` and `progress`, as in `benchmark`.
    """
    task = env_id if isinstance(env_id, Task) else resolve_task(problem=env_id, keywords=arguments)
    kept, stated = dict(task.arguments), {key: one for key, one in task.stated.items() if key != TIME_LIMIT}
    steps = kept.pop(TIME_LIMIT, None)
    limit = {} if steps is None else {TIME_LIMIT: checks.count(TIME_LIMIT, steps, 1)}
    task = replace(task, arguments=kept, stated=stated)
    problem, scored = task.problem, split_seeds(split, checks.count("networks", networks, 1, 10**4))
    points, runs = checks.count("points", points, 1, 1000), range(checks.count("seeds", seeds, 1, 1000))
    task = task.checked(stored := runner.stored_settings(running.get("out"), KIND))
    task.warn_of_energy(task.arguments.get("reward"))
    series = [
        replace(Trial(task, task.policy(name)).series(name, scored), defines_task=name == problem.reference)
        for name in dict.fromkeys([problem.reference, *(policies or filter(None, [problem.rival]))])
    ]
    for name, recipe in recipes.items():
        if any(one.name == name for one in series):
            raise InputError(f"A recipe and a policy are both called {name!r}. Rename the recipe.")
        checks.count("steps", recipe.steps, 1)
        recipe = replace(recipe, arguments=recipe.arguments | limit)
        run = TrainingRun(task, recipe, scored, points)
        series.append(runner.Series(name, run, runs, {"recipe": as_settings(recipe), "points": points}))
    settings = task.identity(scored[0], stored)
    if stored and "scenario" not in stored:
        # The first runs kept only their keywords. The reference's replay shows whether a file has changed.
        keywords = gymnasium.spec(task.env_id).kwargs | dict(task.stated)
        settings = {"environment": task.env_id, "arguments": plain(keywords), "problem": problem.name}
    return runner.run(KIND, settings | {"split": split, "networks": len(scored)}, series, **running)
