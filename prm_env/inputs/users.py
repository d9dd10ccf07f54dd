"""User positions and demands from a file."""

from dataclasses import replace

import numpy as np

from prm_env.errors import InputError
from prm_env.inputs import names, roles, selection
from prm_env.inputs.columns import read_columns
from prm_env.inputs.options import Reading
from prm_env.inputs.positions import refuse_hidden_degrees, require_positions
from prm_env.inputs.report import Report, counted, listing
from prm_env.inputs.sites import Sites
from prm_env.inputs.source import Source
from prm_env.radio.layout import Users

# Beyond the sites' box by this much, a user is more likely a typing error than a customer.
_FAR_M = 10e3


def read_users(source: Source, sites: Sites, margin_m: float, reading: Reading, report: Report) -> Users:
    """Read users into the sites' coordinates. A cut of the site list cuts the users too."""
    name, geographic = source.name, sites.origin is not None
    own = replace(reading, columns=reading.user_columns, sheet=reading.user_sheet)
    columns = read_columns(source, roles.USERS, own, report, flag="--user-column")
    table, positions = columns.table, require_positions(columns, prefer_metres=not geographic)
    if positions.geographic != geographic:
        refuse_hidden_degrees(columns, positions)
        kinds = ("metres", "degrees")
        raise InputError(
            f"{name} is in {kinds[positions.geographic]}, but the sites are in {kinds[geographic]}. "
            "Give both in the same coordinates."
        )
    naming = names.naming_columns(table, columns.every("user"))
    report.note(f"User file {name}: {counted(len(table), 'row')}.")
    columns.note([*positions.roles, "demand"], naming, report)
    demand = columns.values("demand")

    keep = positions.known
    if not keep.all():
        lost = table.rows[~keep]
        report.warn(f"Dropped {counted(len(lost), 'row')} of {name} without a position: {listing(lost)}.")
    if reading.area:
        keep &= selection.inside(name, positions, reading.area, report)
    xy = positions.points if sites.origin is None else positions.metres(sites.origin)
    cells = sites.layout.xy_m
    beyond = np.maximum(cells.min(axis=0) - xy, xy - cells.max(axis=0)).max(axis=1)
    if reading.nearest and (keep & (beyond <= margin_m)).any():
        keep &= beyond <= margin_m
        report.note(f"Kept the {counted(keep.sum(), 'user')} within {margin_m:g} m of the chosen sites' box.")
    if (far := keep & (beyond > _FAR_M)).any():
        raise table.error(
            far.argmax(),
            columns.one(positions.roles[0]),
            f"puts a user {beyond[far.argmax()] / 1e3:,.0f} km outside the sites. Check the order and the "
            "units of the coordinates, or leave such users out with --area.",
        )
    if not keep.any():
        raise InputError(f"{name}: no user is left.")
    if drawn := int(np.isnan(demand[keep]).sum()):
        report.note(f"The demands of {counted(drawn, 'user')} are drawn by the seed.")
    return Users(xy[keep], demand[keep], names.told_apart(names.row_names(table.take(keep), naming)))
