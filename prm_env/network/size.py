"""The largest networks that prm-env accepts."""

from prm_env.errors import InputError

MAX_USERS = 1_000_000
MAX_CELLS = 5_000
MAX_LINKS = 200_000_000
# The peak while a network is drawn and solved: a few float64 arrays with one entry for each link.
BYTES_PER_LINK = 48


def check_size(n_users: int, n_cells: int, *, pairs: bool = False, copies: int = 1) -> None:
    """Refuse a network past the limits, before anything is allocated.

    `pairs` is for networks that hold a gain for every pair of users: duplex, and K×K gains. The limit
    on links holds for all `copies` together.
    """
    # As Python integers, because NumPy's would wrap around and pass.
    n_users, n_cells, copies = int(n_users), int(n_cells), int(copies)
    links = copies * ((n_users + n_cells) ** 2 if pairs else n_users * n_cells)
    if n_users > MAX_USERS or n_cells > MAX_CELLS or links > MAX_LINKS:
        needed = BYTES_PER_LINK * (links + n_cells**2) + 1000 * n_users * copies
        times = f", {copies:,} times over," if copies > 1 else ""
        raise InputError(
            f"{n_users:,} users on {n_cells:,} cells{times} make {links:,} links and would need about "
            f"{-(-needed // 2**30):,} GiB of memory. The limits are {MAX_USERS:,} users, "
            f"{MAX_CELLS:,} cells and {MAX_LINKS:,} links."
        )
