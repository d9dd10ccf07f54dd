"""`prm inspect`: what was understood of a task and its files."""

import json
import math
from pathlib import Path
from typing import Any

import numpy as np

import prm_env
from prm_bench.cli.running import checked_paths, show_notes
from prm_bench.cli.task import TaskOptions, task_options
from prm_bench.evaluation.task import Task
from prm_bench.output.text import terminal
from prm_env import Network
from prm_env.inputs import config_file, describe, drawing, reading_warnings
from prm_env.stored_settings import as_settings
from prm_env.traffic import draw_inputs
from prm_env.viewer import files, save_picture

_TRAFFIC = "{files:,} files of {bits:,.0f} bits in {seconds:g} s"


@task_options()
def inspect(
    options: TaskOptions,
    seed: int = 0,
    plot: Path | None = None,
    save: Path | None = None,
    write_config: Path | None = None,
    overwrite: bool = False,
    as_json: bool = False,
) -> None:
    """Show what was understood of a task and its files, and draw its map."""
    targets = checked_paths(overwrite, (plot, files.PICTURE_SUFFIXES), (save, ()), (write_config, ()))
    written = write_config and (
        lambda **own: config_file.write_config(write_config, own, overwrite=overwrite)
    )
    task = options.task(seed=seed, build=written)
    if (generator := task.generator) is None:
        raise prm_env.InputError(f"The problem {task.problem.name} has no networks.")
    if not as_json:
        # Before the solver runs, so that the reading can be checked even if that takes long.
        show_notes(task)
    network, traffic = _episode(task.checked(), seed)
    facts = _facts(network) | {"frequency_ghz": getattr(drawing(generator, seed), "frequency_ghz", None)}
    facts |= {"environment": task.env_id, "arguments": as_settings(task.keywords), "traffic": traffic}
    if plot:
        save_picture(network, plot, overwrite=overwrite)
    if save:
        prm_env.save_network(network, save, overwrite=overwrite)
    if as_json:
        said = {"notes": task.notes, "warnings": reading_warnings(generator)}
        print(json.dumps({"seed": seed, **facts, **said, "scenario": describe(generator)}))
        return
    print(f"{'Duplex' if network.duplex else 'Downlink'} network, seed {seed}")
    for label, value in _lines(facts):
        print(f"  {label:<24}{terminal(value)}")
    for path in targets:
        print(f"Wrote {terminal(path)}")


def _episode(task: Task, seed: int) -> tuple[Network, dict[str, Any] | None]:
    """The network at the start of this seed's episode, and its traffic with the number of files."""
    if (traffic := task.traffic) is None:
        return task.generator(seed), None
    rng, trace = np.random.default_rng(seed), task.arguments.get("files")
    inputs = draw_inputs(task.generator, traffic, rng, files=trace)
    scored = inputs.files[(inputs.files[:, 0] >= 0) & (inputs.files[:, 0] < traffic.seconds)]
    return inputs.network, as_settings(traffic) | {"files": len(scored), "bits": float(scored[:, 2].sum())}


def _facts(network: Network) -> dict[str, Any]:
    from scipy.sparse.csgraph import connected_components

    used, solution, limits = network.in_use, prm_env.solve(network), prm_env.limits(network)
    busiest = int(np.bincount(network.serving, solution.share).argmax())
    return {
        "users": network.n_users,
        "cells": network.n_cells,
        "bandwidth_mhz": network.bandwidth / 1e6,
        "cells_in_use": int(used.sum()),
        "busiest_cell": network.cell_ids[busiest] if network.cell_ids else str(busiest),
        "mean_neighbours": float(network.neighbours.sum() / used.sum()),
        "islands": int(connected_components(network.neighbours[np.ix_(used, used)], directed=False)[0]),
        "total_demand_mbps": float(network.demand.sum() / 1e6),
        "utility_without_muting": solution.utility,
        # JSON has no infinity.
        "transition": float(limits.transition) if math.isfinite(limits.transition) else None,
    }


def _lines(facts: dict[str, Any]) -> list[tuple[str, str]]:
    if facts["transition"] is None:
        transition = "none: no interference feeds back, so noise limits the network"
    else:
        limit = "interference" if facts["transition"] < 1 else "noise"
        transition = f"{facts['transition']:.3g}: {limit} limits the network"
    given = (f"{key}={value}" for key, value in facts["arguments"].items() if key != "files")
    traffic = facts["traffic"]
    carrier = f" at {facts['frequency_ghz']:g} GHz" if facts["frequency_ghz"] else ""
    return [
        ("Band", f"{facts['bandwidth_mhz']:g} MHz{carrier}; no column of a file sets this"),
        ("Users", f"{facts['users']:,}, demanding {facts['total_demand_mbps']:,.1f} Mbit/s in all"),
        ("Cells", f"{facts['cells']:,}, of which {facts['cells_in_use']:,} in use"),
        ("Busiest cell", facts["busiest_cell"]),
        ("Neighbours of a cell", f"{facts['mean_neighbours']:.1f} on average"),
        ("Islands of neighbours", f"{facts['islands']:,}"),
        ("Environment", ", ".join([facts["environment"], *given])),
        *([("Traffic", _TRAFFIC.format(**traffic))] if traffic else []),
        ("Utility without muting", f"{facts['utility_without_muting']:.4g}"),
        ("Transition point", transition),
    ]
