"""Networks from the radio model, around the sites and the users of a file or of the hexagonal grid."""

from dataclasses import replace
from typing import Any

import numpy as np

from prm_env.errors import InputError
from prm_env.inputs.request import Request
from prm_env.radio import Scenario, hexagonal_layout
from prm_env.tables.report import counted

OUTSIDE_RADII, MOST_OUTSIDE = 1.5, 0.25


def build(request: Request) -> Scenario:
    settings, report = request.settings, request.report
    if "user_file" in settings and "users" in settings:
        raise InputError("Give only one of users and user_file.")
    own = request.reading.of("user")
    if "user_file" not in settings and (own.columns or own.where or own.sheet):
        raise InputError("user_columns, user_where and user_sheet describe user_file, which was not given.")
    if not {"sites", "user_file"} & set(settings):
        return Scenario(**settings)
    from prm_env.inputs.modelled.sites import Sites, read_sites
    from prm_env.inputs.modelled.users import read_users

    sites = read_sites(request) if "sites" in settings else Sites(settings.get("layout", hexagonal_layout()))
    if "user_file" in settings:
        settings["users"] = read_users(request, sites)
        request.sample_from(len(settings["users"]))
    settings["layout"], request.load = sites.layout, sites.load
    scenario = Scenario(**settings)
    if scenario.n_picos:
        report.note(f"Each network adds {counted(scenario.n_picos, 'pico')} at random; --picos 0 adds none.")
    if scenario.users is None and scenario.hotspot_m:
        report.note(f"Users are drawn within {scenario.hotspot_m:g} m of the sites.")
    elif scenario.near_sites:
        report.note("Each site gets equally many users, within about half the way to the next sites.")
    elif scenario.users is None:
        report.note(f"Users are drawn uniformly, up to {np.max(scenario.margin_m):g} m past the outer sites.")
        near: Any = replace(scenario, near_sites=True).area
        outside = 1 - near.holds(scenario.area.draw(1000, np.random.default_rng(0)), OUTSIDE_RADII).mean()
        if outside > MOST_OUTSIDE and "margin_m" not in settings:
            where = f"{outside:.0%} of the area in which users are drawn lies outside the sites"
            report.warn(
                f"{where}, so a few cells get most of the load. --near-sites (near_sites=True) avoids that."
            )
    return scenario
