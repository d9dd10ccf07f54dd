"""The baselines' tuned options, which are data in `tuned.toml`."""

import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

TUNED: dict[str, dict[str, Any]] = tomllib.loads(Path(__file__).with_suffix(".toml").read_text("utf-8"))


def spec(name: str, options: Mapping[str, Any]) -> str:
    """A policy as the command line names it."""
    return ",".join([name, *(f"{option}={value}" for option, value in options.items())])


def specs(suite: str) -> tuple[str, ...]:
    """The baselines that are tuned for a suite, with their options."""
    return tuple(spec(name, options) for name, options in TUNED.get(suite, {}).items())
