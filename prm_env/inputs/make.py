"""From keyword settings to a network generator."""

from dataclasses import fields
from typing import Any

from prm_env.errors import InputError, unknown
from prm_env.inputs.generators import Fixed, FromFiles, Generator
from prm_env.inputs.saved import load_network
from prm_env.inputs.source import read_source
from prm_env.network import Network
from prm_env.radio import Layout, Scenario


def make_generator(*, duplex: bool | None = None, **settings: Any) -> Generator:
    """The generator that the settings describe."""
    settings = {key: value for key, value in settings.items() if value is not None}
    known = [field.name for field in fields(Scenario)] + ["sites", "network"]
    for key in settings:
        if key not in known:
            raise unknown("setting", key, known)
    if (network := settings.pop("network", None)) is not None:
        network = network if isinstance(network, Network) else load_network(network)
        if duplex is not None and duplex != network.duplex:
            raise InputError(f"{network!r} does not fit duplex={duplex}.")
        return Fixed(network)
    if (sites := settings.pop("sites", None)) is not None:
        import pandas as pd

        table = pd.read_csv(sites)
        layout = Layout(table[["x", "y"]].to_numpy(), table["angle"].to_numpy(), table["height"].to_numpy())
        scenario = Scenario(layout=layout, duplex=bool(duplex), **settings)
        return FromFiles(scenario, {"sites": read_source(sites).sha256}, ())
    return Scenario(duplex=bool(duplex), **settings)
