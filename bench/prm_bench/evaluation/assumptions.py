"""What a result rests on: the link, antennas, use and isolation, and what each policy was tuned on."""

from collections.abc import Mapping
from typing import Any

from prm_baselines.tuned import SETS
from prm_bench.evaluation import suites
from prm_bench.evaluation.policies import keywords
from prm_bench.evaluation.task import Task, resolve_task
from prm_env.stored_settings import as_settings, differences
from prm_env.traffic.link import LINKS, Link


def about(task: Task, policy: Any) -> dict[str, Any]:
    """Where a policy from `Task.policy` comes from, and whether what it was tuned on is this task."""
    found = dict(getattr(policy, "_origin", {}))
    if "tuned_on" not in found:
        return found
    if (other := found.pop("task", None)) is None:
        name, _, change = found["tuned_on"].partition(" at ")
        suite = suites.suite(name) if name in SETS else task.suite or task.changed_from
        if suite.name != name:  # a load study has changed its load
            return found | {"this_task": False}
        other = resolve_task(suite, keywords=keywords(change.split())).checked().conditions()
    return found | {"this_task": not differences(other, task.conditions())}


def as_json(settings: Mapping[str, Any], policies: Mapping[str, Any], use: float | None) -> dict[str, Any]:
    """From a task's identity, each policy's `about`, and the share of resources that the reference used."""
    traffic, scenario = settings.get("traffic") or {}, settings.get("scenario") or {}
    while isinstance(inner := scenario.get("generator", scenario.get("test")), dict):
        scenario = inner
    tilted = scenario.get("duplex") and "sites" in scenario.get("files", ())
    vary = settings.get("vary") or (settings.get("arguments") or {}).get("vary") or {}
    return {
        **({"varied": ", ".join(vary)} if vary else {}),
        **({"default_tilt_deg": scenario["radio"]["tilt_deg"]} if tilted else {}),
        "link": _link_name(traffic.get("link", "ideal")) if traffic else None,
        "antennas": traffic.get("antennas", 1) if traffic else None,
        "use": use,
        "isolation_db": scenario.get("isolation_db") if scenario.get("duplex") else None,
        "policies": {name: one for name, one in policies.items() if one},
    }


def lines(block: Mapping[str, Any]) -> list[str]:
    """The result of `as_json` as text."""
    forms = {
        "varied": "each episode draws its own {}, whatever follows",
        "link": "link {}",
        "antennas": "receive antennas: {}",
        "use": "the reference uses {:.0%} of the resources",
        "isolation_db": "{:g} dB of isolation between cells",
        "default_tilt_deg": "a tilt of {:g}° for sectors without one",
    }
    facts = [form.format(block[key]) for key, form in forms.items() if block.get(key) is not None]
    groups: dict[str, list[str]] = {}
    for name, one in block["policies"].items():
        elsewhere = ", which is not this task" * (not one.get("this_task"))
        said = f"Tuned on {one['tuned_on']}{elsewhere}" if "tuned_on" in one else "With stated options"
        groups.setdefault(f"The shipped agent {one['agent']}" if "agent" in one else said, []).append(name)
    origins = [f"{said}: {', '.join(names)}." for said, names in groups.items()]
    return [f"Assumptions: {'; '.join(facts)}.", *origins] if facts else origins


def _link_name(link: Any) -> str:
    if isinstance(link, str):
        return link
    name = (own := Link(**link)).nearest_name
    usual = as_settings(LINKS[name])
    changed = [f"{key}={one}" for key, one in as_settings(own).items() if one != usual[key]]
    return f"{name} with {', '.join(changed)}" if changed else name
