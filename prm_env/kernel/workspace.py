"""Everything that the kernel reads and writes for one network. Compiled functions take it as `ws`."""

from functools import cached_property
from typing import Any

from numpy import bool_, float32, float64, int8, uint32
from numpy.typing import NDArray

from prm_env.compiler import link
from prm_env.kernel.links import Links
from prm_env.kernel.record import Array, Constant, Matrix, Record, Shared, Variable

# The parts for `compiler.separate`, as the notice names them. The downlink never compiles the second.
SOLVER, DUPLEX_SOLVER = "the solver", "the solver's flexible-duplex part"
MEMORY = 7  # iterates that Anderson acceleration mixes; with the right-hand side, a row is one vector


class Workspace(Record):
    """A network's state, its solution, and the scratch space for finding it.

    The axes are those of `Links`, with A actions and Z starts. Where an array has one half for unmuted
    users and one for muted users, the unmuted come first. Shares and loads are parts of the band. Prices
    are defined in `prices`.
    """

    # The problem
    links = Shared(Links)
    budget = Constant(float)  # θ, the most load that a cell may have
    uses_safp = Constant(bool)  # otherwise overlap factors are constant or absent, with one fixed point
    nested = Constant(bool)  # SAFP's form; see `Safp.nested`
    max_rounds = Constant(int)  # of SAFP
    uplink_ratio = Constant(float)  # FIX's part for the uplink; 0 where the directions share the band
    starts = Matrix(float64, "Z", "K")  # SAFP's first shares
    switchable = Array(bool_, "K")

    # What moves change. `interference.assign_slots` derives the rest from the first two.
    muted = Array(bool_, "K")
    uplink = Array(bool_, "K")
    n_muted = Variable(int)
    muted_lanes = Array(float64, "K8")  # `muted` as 0 or 1, for vector code
    psd = Array(float64, "K8")  # W/Hz, in the direction served
    signal = Array(float64, "K8")  # W/Hz: psd times own gain
    group_slot = Array(uint32, "K")  # each user's index in `group_load` and `group_price`
    emission_slot = Array(uint32, "K")  # in `emission` and `emission_price`
    heard_slot = Array(uint32, "K")  # in `heard` and `port_price`

    # The solution
    utility = Variable(float)
    share = Array(float64, "K8")  # w
    iterations = Variable(int)  # of the last solve
    settled = Variable(bool)  # whether the start that SAFP kept reached a fixed point
    unsettled_starts = Variable(int)

    # One evaluation of the model at `share`, in the order computed
    group_load = Array(float64, 2, 2, "N16")  # Σ w by side, muting and cell
    side_load = Array(float64, 2, "N16")  # by side, the neighbours' reservations included
    cell_load = Array(float64, "N16")  # each cell's term of g(w)
    overlap_load = Array(float64, 2, "N16")  # by side: the loads ν that give the overlap factors
    port_load = Array(float64, "P")  # the ν of each port's cell
    emission = Array(float64, 2, "S")  # W/Hz by muting and source: Σ psd·w
    heard = Array(float64, 2, "P")  # W/Hz by muting and port: interference plus noise
    heard_across = Array(float64, 2, "P")  # the part of that from the opposite direction
    disturbance = Array(float64, "K8")  # W/Hz: each user's entry of `heard`
    requirement = Array(float64, "K8")  # T(w)
    shortfall = Array(float64, "K8")  # T(w) / w

    # The solvers' memory
    images = Array(float64, MEMORY, "K8")  # the last T(w), each summing to 1
    residuals = Array(float64, MEMORY, "K8")  # their relative residuals
    gram = Array(float64, MEMORY, MEMORY)  # the residuals' inner products
    system = Array(float64, MEMORY, MEMORY + 1)  # the equations for the mixing weights
    safe_share = Array(float64, "K8")  # the best iterate so far, should acceleration fail
    outer_share = Array(float64, "K8")  # nested SAFP's last outer round
    best_share = Array(float64, "K8")  # SAFP's best start

    # The solution before the last move
    previous_utility = Variable(float)
    previous_share = Array(float64, "K8")
    previous_heard = Array(float64, 2, "P")  # kept by `search.score_all` only
    previous_settled = Variable(bool)
    previous_unsettled_starts = Variable(int)

    # Prices, and the estimate of every move
    cell_price = Array(float64, "N16")  # π, the soft maximum of the loads
    direct_price = Array(float64, 2, 2, "N16")  # by side, of a share in the own cell or in its neighbours
    overlap_price = Array(float64, 2, "N16")  # of `overlap_load`
    group_price = Array(float64, 2, 2, "N16")  # of `group_load`
    port_price = Array(float64, 2, "P")  # of `heard`
    source_price = Array(float64, 2, "S")  # of a source's emission at far cells, and at neighbours
    emission_price = Array(float64, 2, "S")  # of `emission`
    price = Array(float64, "K8")  # of `share`
    slope = Array(float64, "K8")  # Hz/W: the derivative of a user's required share by its disturbance
    share_if_muted = Array(float64, "K8")
    mute_gain = Array(float64, "K8")  # the change in log utility
    share_if_toggled = Array(float64, "K8")
    toggle_gain = Array(float64, "K8")

    # The episode
    allowed = Array(bool_, "A")  # the action mask
    spent = Array(bool_, "A")  # moves played, kept or not
    last_move = Variable(int)  # the move that can be taken back, or -1
    refusals = Variable(int)  # masked actions in a row
    finished = Variable(bool)
    solver_calls = Variable(int)
    utilities = Array(float64, 2, "A")  # at reset, then after each move made or taken back
    n_utilities = Variable(int)

    # For the observation only
    transition = Constant(float)  # `Limits.transition` at reset
    asymptotic_share = Array(float64, "K8")  # `Limits.share` at reset
    indicator = Array(float64, "K8")  # see `prices.measure_indicator`; an episode squashes it into [0, 1)
    caused = Array(float64, "K8")  # see `features._measure_caused`
    neighbour_peak = Array(float64, "N16")  # the greatest load among a cell's neighbours
    neighbour_mean = Array(float64, "N16")

    # Scratch, which means nothing between calls
    weight = Array(float64, "K8")
    listed = Array(float64, "L")  # sources or prices, as `coupling` lists them
    rough_listed = Array(float32, "L")
    listed_tile = Array(uint32, "L")  # where each listed source's gains begin

    def __init__(self, links: Links, n_starts: int) -> None:
        sizes, sides = links.sizes, links.n_sides
        listed = max(8 * sizes["S"] + 4, (4 * sides - 2) * sizes["P"])
        super().__init__(**sizes, A=sides * sizes["K"] + 1, Z=n_starts, L=listed)
        self.links = links
        self._link()

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        super().__setstate__(state)
        self._link()

    def _link(self) -> None:
        """Load the separately compiled parts. All their callers take a workspace, so none runs earlier."""
        for part in (SOLVER, DUPLEX_SOLVER)[: self.links.n_sides]:
            link(part)

    @cached_property
    def allowed_int8(self) -> NDArray[int8]:
        """`allowed` as Gymnasium wants a mask."""
        return self.allowed.view(int8)
