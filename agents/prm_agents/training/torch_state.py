"""What any learner needs of torch to repeat and resume: its threads, and its memory as plain arrays."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager

import torch
from threadpoolctl import threadpool_limits

from prm_agents.storage import Weights
from prm_env.kernel.threads import numba_threads, thread_count


def save_state(parameters: Mapping[str, torch.Tensor], optimiser: torch.optim.Optimizer) -> Weights:
    """The parameters and the optimiser's memory."""
    arrays = {}
    for name, parameter in parameters.items():
        arrays[f"parameter/{name}"] = parameter.detach().numpy().copy()
        for key, value in optimiser.state.get(parameter, {}).items():
            arrays[f"optimiser/{name}/{key}"] = value.numpy().copy()
    return arrays


def restore_state(
    parameters: Mapping[str, torch.Tensor], optimiser: torch.optim.Optimizer, arrays: Weights
) -> None:
    """The inverse of `save_state`."""
    for name, parameter in parameters.items():
        parameter.data.copy_(torch.from_numpy(arrays[f"parameter/{name}"]))
        prefix = f"optimiser/{name}/"
        memory = {k.removeprefix(prefix): torch.tensor(v) for k, v in arrays.items() if k.startswith(prefix)}
        if memory:
            optimiser.state[parameter] = memory


@contextmanager
def threads(count: int) -> Iterator[None]:
    before = torch.get_num_threads()
    torch.set_num_threads(count)
    try:
        # NumPy's products here are small, and its spinning threads would take torch's cores.
        with numba_threads(min(count, thread_count())), threadpool_limits(1, "blas"):
            yield
    finally:
        torch.set_num_threads(before)
