"""Radio maps: each transmitter's gain at each pixel, as Sionna RT writes them."""

import hashlib
import math
import os
from typing import Any

import numpy as np
from numpy.typing import NDArray

from prm_env import checks
from prm_env.checks import Bools, Floats
from prm_env.errors import InputError
from prm_env.inputs.maps.generator import RadioMap
from prm_env.inputs.maps.stored import SMALL_BYTES, MapFile, OnDisk, array_of
from prm_env.inputs.matrices.arrays import choose_array, unmasked
from prm_env.inputs.matrices.gains import UNITS, linear_gains
from prm_env.inputs.matrices.plausibility import named_as_no_gains, roughness_db
from prm_env.inputs.request import Request
from prm_env.network import Geometry
from prm_env.network.size import check_size
from prm_env.radio import Radio, Users
from prm_env.radio.constants import from_db, watts
from prm_env.tables.report import Report, counted, listing

# What a .npz may hold beside the gains.
_BESIDE = ("cell_centers", "tx_power_dbm", "tx_positions", "tx_azimuth_deg")
_BACKDROP_PIXELS = 300
_TOO_STRONG_DB = -10
_HOPELESS_SNR_DB = -10


def build(request: Request) -> RadioMap:
    settings, report = request.settings, request.report
    if (unit := str(settings.pop("gain_unit", "linear")).lower()) == "dbm":
        raise InputError("A radio map holds gains. Subtract each cell's dBm, and pass --gain-unit db.")
    checks.choice("gain unit", unit, UNITS)
    name, gains, beside = _read(request)
    array = array_of(gains)
    _check_shape(name, array, unit, beside, report)
    if array.dtype == np.float16 and not unit.endswith("db"):
        raise InputError(f"{name} is in half precision, which rounds weak gains to 0. Save it as float32.")
    n_cells, rows, columns = array.shape
    size = f"{counted(n_cells, 'cell')} on {rows:,} by {columns:,} pixels"
    report.note(f"Radio map {name}: {size}, as {UNITS[unit]}.")
    radio = settings.get("radio", Radio())
    power_dbm = _powers(beside.get("tx_power_dbm"), n_cells, radio, report)
    pixel_xy = _pixel_positions(beside.get("cell_centers"), array.shape, report)
    best_w, digest = _strongest(name, array, unit, watts(power_dbm))
    reached = _usable(name, best_w, radio, request)
    users = Users(np.argwhere(reached)[:, ::-1].astype(float))
    if checks.count("n_users", settings.setdefault("n_users", min(200, len(users))), 1) > len(users):
        raise InputError(f"{name} has only {counted(len(users), 'pixel')} for users. Lower --users.")
    scenery = _geometry(np.where(reached, best_w, np.nan), pixel_xy, beside, n_cells)
    return RadioMap(gains, unit, digest, power_dbm, users, pixel_xy, scenery, **settings)


def _read(request: Request) -> tuple[str, NDArray[Any] | OnDisk, dict[str, Any]]:
    """The map's name, its gains, and whatever describes its pixels and transmitters."""
    settings, beside = request.settings, {}
    name, given, variable = "radio_map", settings.pop("radio_map"), settings.pop("gain_variable", None)
    if isinstance(given, str | os.PathLike):
        file = MapFile(given)
        solid = [key for key, shape in file.shapes.items() if len(shape) == 3 and key != "cell_centers"]
        wanted = str(variable) if variable and "" not in file.shapes else None
        key = choose_array(file.name, file.shapes, wanted, list({"path_gain"} & set(file.shapes)), solid)
        if held := named_as_no_gains(key):
            raise InputError(f"{file.name}: {key} holds {held}. Save the map's path_gain instead.")
        if not key and (held := named_as_no_gains(os.path.basename(file.name))):
            request.report.warn(f"By its name, {file.name} holds {held}. It was read as gains.")
        name, request.hashes["radio_map"] = f"{file.name} ({key})" if key else file.name, file.sha256
        gains = file.kept(key)
        beside = {other: file.array(other) for other in _BESIDE if other in file.shapes}
        if unused := [other for other in file.shapes if other not in (key, *_BESIDE)]:
            request.report.warn(f"{file.name}: ignored {listing(unused)}. Known are {listing(_BESIDE)}.")
    else:
        array = unmasked(name, given)
        gains = array if array.nbytes > SMALL_BYTES else array.copy()
    for setting, key in (("map_positions", "cell_centers"), ("map_power_dbm", "tx_power_dbm")):
        if setting in settings:
            beside[key] = _values(setting, key, request)
    return name, gains, beside


def _values(setting: str, key: str, request: Request) -> Any:
    """An array given as itself, as a file, or as the command line's numbers."""
    given = request.settings.pop(setting)
    if not isinstance(given, str | os.PathLike):
        return given
    try:
        return [float(part) for part in str(given).split(",")]
    except ValueError:
        file = MapFile(given)
    request.hashes[setting] = file.sha256
    if key not in file.shapes and len(file.shapes) != 1:
        raise InputError(f"{file.name} must hold one array, or one called {key}.")
    return file.array(key if key in file.shapes else next(iter(file.shapes)))


def _check_shape(name: str, array: NDArray[Any], unit: str, beside: dict[str, Any], report: Report) -> None:
    if array.dtype.kind not in "iufc":
        raise InputError(f"{name} must hold numbers, not {array.dtype}.")
    wanted = f"{name} must have shape (transmitters, y, x), as Sionna's path_gain has"
    if array.ndim != 3 or not array.size:
        hint = " For users by cells, or a map on a mesh, use --gains." if array.ndim == 2 else ""
        raise InputError(f"{wanted}, not {array.shape}.{hint}")
    n_cells, rows, columns = array.shape
    problem = (
        f"{wanted}, but {array.shape} looks like (y, x, transmitters). If so, save "
        "numpy.moveaxis(gains, -1, 0); if not, give the pixels' positions with --map-positions."
    )
    located = "cell_centers" in beside
    # Gains change less from pixel to pixel than from transmitter to transmitter.
    first, middle, last = roughness_db(array, unit)
    smooth_first = max(first, middle) < last / 2
    if not located and (smooth_first or (n_cells > columns and 2 * columns <= rows)):
        raise InputError(problem)
    smooth_last = max(middle, last) < first / 2
    odd_shape = min(n_cells, rows) > columns or n_cells == rows != columns
    if smooth_first or (odd_shape and not (located or smooth_last)):
        report.warn(problem)
    check_size(1, n_cells)


def _powers(given: Any, n_cells: int, radio: Radio, report: Report) -> Floats:
    if given is None:
        report.note(f"Every cell sends with {radio.macro.power_dbm:g} dBm; --map-power says otherwise.")
        return np.full(n_cells, float(radio.macro.power_dbm))
    power = checks.real_array("The transmit powers", given).squeeze()
    if power.shape not in ((), (n_cells,)):
        raise InputError(f"Give one power, or one for each of the {n_cells} cells, not {power.shape}.")
    if (wrong := ~((power >= -30) & (power <= 80))).any():
        raise InputError(f"A transmit power must be in dBm, from -30 to 80, not {power[wrong][0]:g}.")
    report.note(f"The cells send with {listing(f'{one:g}' for one in np.unique(power))} dBm.")
    return np.broadcast_to(power, n_cells).copy()


def _pixel_positions(given: Any, shape: tuple[int, ...], report: Report) -> Floats | None:
    if given is None:
        report.note("Pictures count pixels; --map-positions gives them in metres.")
        return None
    centres = checks.real_array("The pixels' positions", given)
    if centres.shape not in ((*shape[1:], 2), (*shape[1:], 3)):
        raise InputError(
            f"A map of shape {shape}, as (transmitters, y, x), needs pixel positions of shape "
            f"{(*shape[1:], 3)}, as Sionna's cell_centers has, not {centres.shape}."
        )
    if not np.isfinite(centres[..., :2]).all():
        raise InputError("The pixels' positions must all be finite, in metres east and north.")
    if 0 < (span := np.ptp(centres[..., :2], axis=(0, 1)).max()) < 1:
        raise InputError(f"The pixels' positions span only {span:.2g}. Give them in metres, not in degrees.")
    return centres[..., :2].copy()


def _strongest(name: str, array: NDArray[Any], unit: str, power_w: Floats) -> tuple[Floats, str]:
    """(y, x) the strongest cell's watts, and a hash of the gains. It checks one transmitter at a time."""
    best, digest = np.zeros(array.shape[1:]), hashlib.sha256(array.dtype.str.encode())
    for cell, power in enumerate(power_w):
        plane = np.ascontiguousarray(array[cell])
        digest.update(plane.data)
        gain = linear_gains(where := f"{name}, transmitter {cell}", plane, unit)
        # Linear gains that are read as losses in dB all lie just below 1, so no range check finds them.
        if 2 * np.count_nonzero(gain > from_db(_TOO_STRONG_DB)) > np.count_nonzero(gain):
            raise InputError(
                f"{where}: with --gain-unit {unit}, most gains are above {_TOO_STRONG_DB} dB, which no radio "
                "link is. State the right unit."
            )
        np.maximum(best, power * gain, out=best)
    return best, digest.hexdigest()


def _usable(name: str, best_w: Floats, radio: Radio, request: Request) -> Bools:
    """(y, x) the pixels that some cell reaches, and well enough if `map_least_snr_db` says how well."""
    settings, report = request.settings, request.report
    bandwidth = 1e6 * checks.positive("bandwidth_mhz", settings.get("bandwidth_mhz", RadioMap.bandwidth_mhz))
    wall_db = checks.number("penetration_loss_db", settings.get("penetration_loss_db", 0), 0, 200)
    snr = best_w * from_db(-wall_db) / (radio.user_noise * bandwidth)
    least_db = settings.pop("map_least_snr_db", None)
    usable = snr > 0
    if not usable.any():
        raise InputError(f"{name}: every gain is zero. Is --gain-unit right?")
    if least_db is not None:
        usable &= snr >= from_db(checks.number("map_least_snr_db", least_db, -300, 300))
        if not usable.any():
            best_db = 10 * math.log10(snr.max())
            raise InputError(f"{name}: no pixel has {least_db:g} dB of SNR; the best has {best_db:.1f}.")
    elif (weak := np.mean(snr[usable] < from_db(_HOPELESS_SNR_DB))) > 0.001:
        report.warn(
            f"{weak:.1%} of the reached pixels of {name} have less than {_HOPELESS_SNR_DB} dB of SNR. One "
            "user there decides the utility. --map-least-snr DB (map_least_snr_db) leaves them out."
        )
    how = "" if least_db is None else f" with {least_db:g} dB of SNR"
    pixels = f"{usable.sum():,} pixels ({usable.mean():.0%})"
    report.note(f"Users are drawn from the {pixels} that a cell reaches{how}.")
    return usable


def _geometry(best_w: Floats, pixel_xy: Floats | None, beside: dict[str, Any], n_cells: int) -> Geometry:
    """A geometry without users."""
    step = math.ceil(max(best_w.shape) / _BACKDROP_PIXELS)
    row, column = np.mgrid[: best_w.shape[0] : step, : best_w.shape[1] : step]
    xy = np.dstack([column, row]) if pixel_xy is None else pixel_xy[row, column]
    cells, azimuth = beside.get("tx_positions"), beside.get("tx_azimuth_deg")
    if cells is not None:
        cells = checks.real_array("tx_positions", cells)
        if cells.shape not in ((n_cells, 2), (n_cells, 3)):
            raise InputError(f"tx_positions must have shape {(n_cells, 3)}, not {cells.shape}.")
        if pixel_xy is None:
            raise InputError("tx_positions needs the pixels' positions too: cell_centers or --map-positions.")
    return Geometry(
        np.empty((0, 2)),
        None if cells is None else cells[:, :2],
        None if cells is None else azimuth,
        backdrop=np.dstack([xy, 10 * np.log10(best_w[row, column]) + 30]),
        in_pixels=True if pixel_xy is None else None,
    )
