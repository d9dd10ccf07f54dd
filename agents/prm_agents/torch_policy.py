"""The graph model as a policy for sb3-contrib's `MaskablePPO`."""

from typing import Any

import torch
from gymnasium import spaces
from sb3_contrib.common.maskable.policies import MaskableActorCriticPolicy
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor
from stable_baselines3.common.type_aliases import Schedule

from prm_agents.policies.snapshot import graph
from prm_env import InputError

TORCH = graph.Backend(
    torch,
    torch.relu,
    lambda rows, groups, count: rows.new_zeros((count, rows.shape[1])).index_add(0, groups, rows),
    lambda rows, indices: rows.index_select(0, indices),
)


class GraphNetwork(BaseFeaturesExtractor):
    """Maps `AgentObserver`'s observations to the action logits, followed by the value."""

    def __init__(self, space: spaces.Dict, n_actions: int, width: int, layers: int) -> None:
        super().__init__(space, n_actions + 1)
        n_users, size = (spaces.flatdim(space[name]) for name in ("serving", "users"))
        self.duplex = n_actions > n_users + 1
        self.weights = torch.nn.ParameterDict()
        for name, shape in graph.weight_shapes(size // n_users, width, layers).items():
            # Small output weights start the policy off close to uniform.
            scale = 0.05 if name in ("verdict", "value") else 0.6
            spread = 0 if len(shape) == 1 else scale / shape[0] ** 0.5
            self.weights[name] = torch.nn.Parameter(spread * torch.randn(shape))

    def forward(self, batch: dict[str, torch.Tensor]) -> torch.Tensor:
        logits, value = graph.logits_and_value(dict(self.weights), batch, self.duplex, TORCH)
        return torch.cat([logits, value[:, None]], 1)


class _Columns(torch.nn.Module):
    def __init__(self, columns: slice) -> None:
        super().__init__()
        self.columns = columns

    def forward(self, rows: torch.Tensor) -> torch.Tensor:
        return rows[:, self.columns]


class GraphPolicy(MaskableActorCriticPolicy):
    """`MaskablePPO(GraphPolicy, env)`, for an environment made with `observer=AgentObserver()`."""

    def __init__(
        self,
        observation_space: spaces.Space[Any],
        action_space: "spaces.Discrete[Any]",  # generic only from Gymnasium 1.2.2
        lr_schedule: Schedule,
        width: int = 32,
        layers: int = 2,
        **options: Any,
    ) -> None:
        if not isinstance(observation_space, spaces.Dict) or "focus" not in observation_space.spaces:
            raise InputError(
                "GraphPolicy needs an environment made with observer=prm_agents.AgentObserver()."
            )
        sizes = {"n_actions": int(action_space.n), "width": width, "layers": layers}
        own = {"net_arch": [], "ortho_init": False, "features_extractor_class": GraphNetwork}
        arguments: dict[str, Any] = own | {"features_extractor_kwargs": sizes} | options
        super().__init__(observation_space, action_space, lr_schedule, **arguments)

    def _build(self, lr_schedule: Schedule) -> None:
        # The stock heads are dense in the number of users; the graph model has already done their work.
        self._build_mlp_extractor()
        self.action_net, self.value_net = _Columns(slice(-1)), _Columns(slice(-1, None))  # type: ignore[assignment]
        self.optimizer = self.optimizer_class(self.parameters(), lr=lr_schedule(1), **self.optimizer_kwargs)  # type: ignore[call-arg]
