"""`prm calibrate`: the presets against 3GPP's calibration of TR 38.901."""

import json
import sys
from dataclasses import asdict
from pathlib import Path

import typer

from prm_bench.evaluation import calibration
from prm_bench.output import drawing
from prm_bench.output.text import terminal
from prm_env.atomic import atomic_path
from prm_env.viewer import check_picture_path


def calibrate(
    networks: int = 200, plot: Path | None = None, overwrite: bool = False, as_json: bool = False
) -> None:
    """Compare the presets uma and umi with the companies' results in 3GPP's calibration."""
    if plot:
        check_picture_path(plot, overwrite=overwrite)
    samples = calibration.sample(networks)
    found = list(calibration.percentiles(samples))
    met = sum(one.outside_db <= calibration.SLACK_DB for one in found)
    if as_json:
        rows = [asdict(one) | {"outside_db": one.outside_db} for one in found]
        print(json.dumps({"version": 1, "networks": networks, "percentiles": rows}))
    else:
        calibration.table(found).show()
        print(f"{met} of {len(found)} lie in the companies' range, give or take {calibration.SLACK_DB} dB.")
    if plot:
        with atomic_path(plot, overwrite=overwrite) as scratch:
            calibration.figure(samples).savefig(scratch, format=plot.suffix[1:].lower(), dpi=drawing.DPI)
        print(f"Wrote {terminal(plot)}", file=sys.stderr)
    if met < len(found):
        raise typer.Exit(1)
