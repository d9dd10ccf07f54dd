"""Reading a file as a user would, who pastes the flags that an error proposes."""

import re
import shlex
import warnings
from functools import cache

import numpy as np
import typer

from prm_bench.cli.scenario import scenario_options
from prm_env import InputError
from prm_env.inputs import make_generator

_VALUE = r"(?:'[^']*'|\S+)"
_OF_A_TABLE = r"(?:user-|load-|trace-)?(?:column|where|sheet)"
_NAMES = rf"{_OF_A_TABLE}|trace-user|load-hour(?= all )|not-heard|near|nearest(?= \d)"
_FLAG = rf"--(?:{_NAMES}) (?!NAME){_VALUE}|--skip-bad-rows"


@cache
def _parser():
    @scenario_options
    def command(scenario):
        return scenario

    app = typer.Typer()
    app.command()(command)
    return typer.main.get_command(app)


def proposals(message):
    """Each run of flags in a message, as the shell would split it."""
    runs = re.findall(rf"(?:{_FLAG})(?: (?:{_FLAG}))*", str(message))
    return [shlex.split(run) for run in runs if "=NAME" not in run]


def read(*arguments):
    """The generator of a command line."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return make_generator(**_parser().main(list(map(str, arguments)), standalone_mode=False))


def follow(*arguments, choice=0):
    """The generator after one error, with the flags that it proposes; and that error."""
    try:
        read(*arguments)
    except InputError as error:
        return read(*arguments, *proposals(error)[choice]), str(error)
    raise AssertionError("The file was read without a question.")


def same(one, other):
    """Whether two generators draw the same network, whatever they call its cells and users."""
    one, other = one(0), other(0)
    if one.gain.shape != other.gain.shape:
        return False
    first, second = (np.sort(network.gain * network.psd, axis=1) for network in (one, other))
    columns = (np.sort((network.gain * network.psd).sum(axis=0)) for network in (one, other))
    return np.allclose(first, second, rtol=0.01, atol=0) and np.allclose(*columns, rtol=0.01, atol=0)
