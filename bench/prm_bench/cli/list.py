"""`prm list`: the names that --problem, --suite and --policy take."""

import gymnasium

import prm_agents
import prm_baselines
from prm_bench import SUITES
from prm_bench.evaluation.shifts import SHIFTED
from prm_bench.output.tables import Table
from prm_env import find_problem, problems
from prm_env.errors import unknown

KINDS = ("ids", "suites", "policies")


def list_(kind: str | None = None) -> None:
    """List the environment IDs, the suites and the policies."""
    if kind not in (None, *KINDS):
        raise unknown("kind of name", kind, KINDS)
    for one in [kind] if kind else KINDS:
        table(one).show()


def table(kind: str) -> Table:
    if kind == "ids":
        rows = [
            [one.id, find_problem(one.id).name, ", ".join(f"{k}={v}" for k, v in one.kwargs.items())]
            for one in gymnasium.registry.values()
            if str(one.entry_point).startswith("prm_env")
        ]
        return Table("Environment IDs", ["ID", "Problem", "Registered arguments"], rows, labels=3)
    if kind == "suites":
        rows = []
        for name, one in SUITES.items():
            shifts = f". Has shifts, such as {SHIFTED[name]['load']}" if name in SHIFTED else ""
            rows.append([name, one.task().problem.name, one.summary + shifts, str(one.networks)])
        return Table("Suites", ["Name", "Problem", "Holds", "Networks"], rows, labels=3)
    rows = [
        [name, one.reference, ", ".join(prm_baselines.names(one)), ", ".join(prm_agents.names(one))]
        for name, one in problems().items()
    ]
    header = ["Problem", "Reference", "Baselines", "Agents (agent is the first)"]
    return Table("Policies", header, rows, labels=4)
