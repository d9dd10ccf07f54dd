"""A trained scoring agent as a policy."""

from typing import Any

import numpy as np

from prm_agents.policies.scoring.features import describe_network
from prm_agents.policies.scoring.model import TDD, ScoringModelConfig
from prm_agents.policies.scoring.turns import decide, impose
from prm_agents.policies.scoring.workspace import Workspace
from prm_agents.storage import StoredAgent
from prm_env import InputError
from prm_env.envs.coordinated.views import check_subbands
from prm_env.envs.traffic.fade_prediction import FadePredictor
from prm_env.traffic import TrafficState
from prm_env.traffic.channel import snr_from_users

TAPS = 8  # reports from which a fade is predicted


class ScoringAgent(StoredAgent[ScoringModelConfig]):
    """Plays muting or dynamic TDD, deterministically. It reads the reports, whatever the observer."""

    def reset(self, state: Any, rng: np.random.Generator | None = None) -> None:
        kind = self.stored.config.kind
        if not isinstance(state, TrafficState) or state.traffic.duplex != (kind == TDD):
            raise InputError(f"The agent {kind} plays only the problem {kind}.")
        if kind != TDD:
            check_subbands(state, f"The agent {kind}")
        self._state, self._work = state, Workspace(state, self.stored)
        self._fades = FadePredictor(state, TAPS)
        self._network: object = None

    def act(self, observation: Any = None, mask: Any = None) -> Any:
        """All cells' actions. Call it once in every period, since it remembers past fades and its action."""
        if not hasattr(self, "_state"):
            raise InputError("Call the policy's reset(env.unwrapped.state, rng) first, or use play().")
        work = self._decide(self.stored.config.rounds)
        if work.duplex:
            return work.choice.copy()
        return work.actions[work.choice].astype(np.int8).ravel()

    def follow(self, action: Any) -> Workspace:
        """Instead of `act`, take another policy's action as this period's. Returns the agent's arrays."""
        work = self._work
        rows = np.arange(len(work.actions))[:, None] if work.duplex else work.actions
        same = (np.reshape(action, (len(work.choice), 1, rows.shape[1])) == rows).all(2)
        if not same.any(1).all():
            raise InputError("This agent cannot play that action, and so cannot follow it.")
        impose(self._decide(0), same.argmax(1))
        return work

    def _decide(self, rounds: int) -> Workspace:
        state, work = self._state, self._work
        fades = self._fades.history(state)
        if state.network is not self._network:
            self._network = state.network
            if work.duplex:
                work.from_users[:] = snr_from_users(state.network)
            describe_network(work, state._report, fades)
        decide(work, state._report, fades, rounds)
        return work

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.stored,)
