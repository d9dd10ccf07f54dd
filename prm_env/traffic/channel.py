"""Long-term received powers between all receivers and transmitters, and which of them a flow joins.

With K users and N cells, the receivers are the users and then, in duplex, the cells. The transmitters are the
cells and then, in duplex, the users. Each group of transmitters is padded to whole tiles.
"""

import numpy as np

from prm_env.checks import Floats, Ints
from prm_env.kernel.simd import TILE, padded
from prm_env.network import Network
from prm_env.traffic.fading import Singles
from prm_env.traffic.link import Link


def long_term_snr(network: Network) -> Singles:
    """(K, N) the power that each user receives from each cell, over its noise."""
    return _single(network.gain * network.psd / network.noise[:, None])


def long_term_channel(network: Network) -> Singles:
    """(flows, N) a report's channel without fading: the downlinks and then, in duplex, the uplinks."""
    downlink, cross, cell = long_term_snr(network), network.cross, network.serving
    if cross is None:
        return downlink
    uplink, users = (cross.cell_gain * network.psd)[cell], np.arange(len(cell))
    uplink[users, cell] = network.gain[users, cell] * cross.user_psd
    return np.vstack([downlink, _single(uplink / cross.cell_noise[cell, None])])


def link_snr(network: Network) -> Singles:
    """(receivers, transmitters) received power over the receiver's noise."""
    (k, n), cross = network.gain.shape, network.cross
    first_user = padded(n, TILE)
    shape = (k, first_user) if cross is None else (k + n, first_user + padded(k, TILE))
    snr = np.zeros(shape, np.float32)
    snr[:k, :n] = long_term_snr(network)
    if cross is not None:
        users, cell_noise = slice(first_user, first_user + k), cross.cell_noise[:, None]
        snr[:k, users] = _single(cross.user_gain * cross.user_psd / network.noise[:, None])
        snr[k:, users] = _single(network.gain.T * cross.user_psd / cell_noise)
        snr[k:, :n] = _single(cross.cell_gain * network.psd / cell_noise)
    return snr


def snr_from_users(network: Network) -> Singles:
    """(K + N, K) in duplex, the users' columns of `link_snr`."""
    first_user = padded(network.n_cells, TILE)
    return link_snr(network)[:, first_user : first_user + network.n_users]


def flow_ends(network: Network) -> tuple[Ints, Ints, Ints]:
    """Each flow's scheduler, receiver and transmitter. Scheduler n is cell n's downlink, N + n its uplink."""
    (k, n), cell = network.gain.shape, network.serving
    users = np.arange(k)
    if network.cross is None:
        return cell, users, cell
    uplink = n + cell, k + cell, padded(n, TILE) + users
    scheduler, receiver, transmitter = np.hstack([(cell, users, cell), uplink])
    return scheduler, receiver, transmitter


def most_boost(network: Network, link: Link) -> Floats:
    """(flows,) the most by which each flow's transmit density rises on a narrow grant."""
    boost = np.ones((1 + network.duplex, network.n_users))
    if link.uplink_sinr and network.cross is not None and network.cross.user_boost is not None:
        boost[1] = network.cross.user_boost
    return boost.ravel()


def reported_transmitters(network: Network, snr: Singles, others: int) -> Ints:
    """(flows, 1 + others) whose fades a flow reports: its own transmitter, then the strongest other cells."""
    scheduler, receiver, transmitter = flow_ends(network)
    from_cells = snr[receiver, : network.n_cells]
    from_cells[np.arange(len(receiver)), scheduler % network.n_cells] = -1
    return np.column_stack([transmitter, np.argsort(-from_cells, axis=1, kind="stable")[:, :others]])


def _single(snr: Floats) -> Singles:
    """Within ±150 dB, so that single precision holds it."""
    return snr.clip(1e-15, 1e15).astype(np.float32)
