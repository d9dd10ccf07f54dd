"""Does the gain from muting survive a real link? Run `python -m prm_bench.studies.real_link survival`.

`causes` takes the real link apart, `nr-tuning` changes one tuned field of the NR link at a time, and
`steady-state` compares each suite's delay in its own episodes with that in long ones.
"""

from dataclasses import replace
from typing import Annotated, Any

import numpy as np
import typer

from prm_bench import benchmark
from prm_bench.evaluation import suites
from prm_bench.evaluation.statistics import geometric_mean, ratio_of_means
from prm_env import find_problem
from prm_env.traffic import TrafficConfig
from prm_env.traffic.config import REALISTIC
from prm_env.traffic.utilisation import load_for

app = typer.Typer(add_completion=False)
POLICIES = ("successive", "local", "central")
Steps = tuple[tuple[str, dict[str, Any], str], ...]
# Each row adds these settings to the rows before it, and plays the baselines as this suite tunes them.
STEPS: dict[str, Steps] = {
    "paper": (
        ("v0's model", {}, "traffic-medium"),
        ("+ fades held for 2 ms", {"hold_ms": REALISTIC["hold_ms"]}, "traffic-medium"),
        ("+ noisy reports of few fades", {"report_noise_db": 1.0, "reported_fades": 3}, "traffic-medium"),
        ("+ warm-up", {"warmup_s": REALISTIC["warmup_s"]}, "traffic-medium"),
        ("+ real link: v1's model", {"link": "real"}, "real-link-paper"),
        ("+ NR link", {"link": "nr"}, "nr-paper-one-antenna"),
        ("+ two antennas with IRC", {"antennas": 2}, "nr-paper"),
        ("+ 13 sub-bands", {"subbands": 13}, "nr-paper"),
    ),
    "office": (
        ("Real link: v1's model", REALISTIC, "real-link-office"),
        ("+ NR link", {"link": "nr"}, "nr-office-one-antenna"),
        ("+ two antennas with IRC", {"antennas": 2}, "nr-office"),
        ("+ 13 sub-bands", {"subbands": 13}, "nr-office"),
    ),
}
_FINE = np.linspace(0.05, 7.4063, 64).tolist()
CAUSES: dict[str, Any] = {
    "The real link": "real",
    "CQIs in every slot, 1 ms late": {"cqi_period_ms": 1, "cqi_delay_ms": 1},
    "64 CQIs and MCSs": {"cqi_efficiency": _FINE, "mcs_efficiency": _FINE},
    "No gap to Shannon": {"gap_db": 0, "shannon_share": 1},
    "No overhead": {"data_share": 1},
    "Neither gap nor overhead": {"gap_db": 0, "shannon_share": 1, "data_share": 1},
}
NR_CHANGES = {
    "cqi_filter": (0, 0.15, 0.5),
    "outer_loop_step_db": (0, 0.003, 0.03, 0.25),
    "target_error_rate": (0.1, 0.2, 0.3),
    "least_band_share": (0, 0.25, 0.45),
}
Networks = Annotated[int | None, typer.Option(min=2, help="How many test networks; by default the suite's.")]


def _row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def _header(*names: str) -> None:
    _row(*names)
    _row("---", *["--:"] * (len(names) - 1))


def _at_equal_use(
    steps: Steps, policies: tuple[str, ...], utilisation: float, networks: int | None, **arguments: Any
) -> None:
    _header("Model", "Mbit/s a user", "Used", "`none`, ms", *(f"`{name}`" for name in policies))
    for label, added, name in steps:
        suite, arguments = suites.suite(name), arguments | added
        load = load_for(suite.generator(), TrafficConfig(**arguments), utilisation)
        suite = replace(suite, arguments=arguments | {"load_mbps": load})
        results = benchmark(policies, suite, networks=networks, progress=False)
        delay, used = results.scores("mean_delay"), results.rows.query("policy == 'none'")["utilisation"]
        ratios = (f"{geometric_mean(delay[policy] / delay['none']):.2f}" for policy in policies)
        _row(label, load, f"{used.mean():.0%}", f"{1e3 * delay['none'].mean():.0f}", *ratios)


@app.command()
def survival(
    utilisation: Annotated[float, typer.Option(help="The share of resources used without muting.")] = 0.3,
    seconds: Annotated[float, typer.Option(help="The length of an episode.")] = 10.0,
    networks: Networks = None,
    office: Annotated[bool, typer.Option(help="Instead of the paper's layout.")] = False,
) -> None:
    """Print mean delay over that without muting, with paired 95% intervals, as realism is added."""
    _at_equal_use(STEPS["office" if office else "paper"], POLICIES, utilisation, networks, seconds=seconds)


@app.command()
def causes(networks: Networks = None) -> None:
    """Print the gain of `central` on the paper's layout with one part of the real link idealised."""
    steps = tuple((label, {"link": link}, "real-link-paper") for label, link in CAUSES.items())
    _at_equal_use(steps, ("central",), 0.3, networks, **REALISTIC)


@app.command()
def nr_tuning(names: list[str], networks: Networks = None) -> None:
    """Print the reference policy's delay on these suites under each single change, over that without it."""

    def delays(name: str, **change: float) -> Any:
        suite, arguments = suites.suite(name), {"link": {"name": "nr", **change}}
        return (
            benchmark([], suite, arguments=arguments, networks=networks, progress=False).scores().iloc[:, 0]
        )

    _header("Change", *(f"`{name}`" for name in names))
    usual = {name: delays(name) for name in names}
    for field, value in ((field, value) for field, values in NR_CHANGES.items() for value in values):
        ratios = (geometric_mean(delays(name, **{field: value}) / usual[name]).value for name in names)
        _row(f"`{field}={value}`", *(f"{ratio:.3f}" for ratio in ratios))


@app.command()
def steady_state(
    names: Annotated[list[str] | None, typer.Argument(help="Suites; by default the real-link ones.")] = None,
    seconds: Annotated[float, typer.Option(help="The length of a long episode.")] = 60.0,
    networks: Networks = None,
) -> None:
    """Print the reference policy's mean delay in short and long episodes, with a paired 95% interval."""
    _header("Suite", "Own episodes, ms", f"{seconds:g} s, ms", "Ratio", "Geometric mean of networks' ratios")
    for name in names or [name for name in suites.SUITES if name.startswith("real-link")]:
        suite = suites.suite(name)
        reference = find_problem(suite.problem).reference
        short, long = (
            np.array(
                benchmark(reference, one, networks=networks, progress=False).scores("mean_delay")[reference]
            )
            for one in (suite, replace(suite, arguments={**suite.arguments, "seconds": seconds}))
        )
        _row(
            f"`{suite.name}`",
            f"{1e3 * short.mean():.0f}",
            f"{1e3 * long.mean():.0f}",
            f"{ratio_of_means(short, long):.3f}",
            f"{geometric_mean(short / long):.2f}",
        )


if __name__ == "__main__":
    app()
