"""PPO with one graph network for every environment under traffic. It sees `observer="edges"` and no more.

    python examples/graph_ppo.py CoordinatedMuting-Office-v1 --minutes 15 --out office.safetensors
    prm benchmark --suite real-link-office -p central -p examples/graph_ppo.py:Policy,path=office.safetensors

Each cell is an agent with a reward of its own, and all share the weights. A model plays networks of any size.
"""

import argparse
import hashlib
import json
import math
import time
from pathlib import Path

import gymnasium
import numba
import numpy as np
import safetensors.torch
import torch
from gymnasium import spaces
from torch import nn
from torch.distributions import Categorical

import prm_env
from prm_env.atomic import atomic_path
from prm_env.envs.traffic.edges import CELL_COLUMNS, FLOW_COLUMNS, UNIT_DB, EdgeObserver

FORMAT, OBSERVER = "graph-ppo 1", EdgeObserver(links=12)
WIDTH, MESSAGE, ROUNDS = 32, 8, 2
NEPERS = UNIT_DB * math.log(10) / 10  # from an edge's column to the logarithm of its SNR
WAITING = CELL_COLUMNS.index("waiting")
COPIES, STEPS, EPOCHS, BATCH = 32, 32, 1, 128
LEARNING_RATE, CLIP, LAMBDA = 3e-3, 0.2, 0.8
SHARING = 5.0  # a cell answers in full for a flow at which it makes a fifth of the busy cells' interference
DISCOUNTS = {"coordinated": 0.6, "tdd": 0.3, "power": 0.3, "sleep": 0.9}
ENTROPY = {"coordinated": 0.04, "tdd": 0.04, "power": 0.04, "sleep": 0.1}  # its first weight in the loss


def progress(counters):
    """A cell's reward: less its waiting files, the share of each file's remainder that it has delivered.

    That favours files near their end, which soon stop waiting. The reward is 0 only for a cell without files.
    """
    delivered = np.log1p(counters.bits / (counters.head_bits + 4e5))
    return counters.by_scheduler(delivered) - 0.003 * counters.file_slots


def graph_of(observations):
    """A batch of observations as one graph without padding. Nodes have an axis for the S sub-bands."""
    real, (_, n_cells, width) = observations["flow_mask"] > 0, observations["cells"].shape
    bands, cells = observations["edges"].shape[-1] - 1, observations["cells"].reshape(-1, width)
    edges = observations["edges"].reshape(*real.shape, -1, 1 + bands)[real]
    ends = (
        observations["edge_index"][:, 1].reshape(*real.shape, -1)[real] + n_cells * real.nonzero()[0][:, None]
    )
    whole, by_band = cells[:, None, : len(CELL_COLUMNS)], cells[:, len(CELL_COLUMNS) :].reshape(-1, bands, 2)
    cell_rows = 2 * np.concatenate([whole.repeat(bands, 1), by_band], -1) - 1
    sending = by_band[..., :1] * (whole[..., WAITING, None] > 0)
    own = np.stack([3 * edges[:, 0, 1:] - 1, 10 * (edges[:, 0, 1:] - edges[:, 0, :1])], -1)
    flow_rows = np.concatenate([2 * observations["flows"][real][:, None].repeat(bands, 1) - 1, own], -1)
    snr = np.exp(NEPERS * (0.7 * edges[..., 1:] + 0.3 * edges[..., :1]))
    return [torch.from_numpy(part) for part in (cell_rows, sending, flow_rows, snr, ends)]


class Round(nn.Module):
    """Cells say how much they intend to send. Flows reply to each cell, by how much it changes their rate."""

    def __init__(self):
        super().__init__()
        self.intend = nn.Linear(WIDTH, 1)
        self.flow, self.reply = (
            nn.Linear(len(FLOW_COLUMNS) + 5, WIDTH // 2),
            nn.Linear(WIDTH // 2, 2 * MESSAGE),
        )
        self.cell, self.across = nn.Linear(WIDTH + 2 * MESSAGE, WIDTH), nn.Linear(WIDTH, WIDTH, bias=False)
        self.out = nn.Linear(WIDTH, WIDTH)

    def forward(self, h, sending, flows, snr, ends):
        intent = torch.sigmoid(6 * sending - 3 + 3 * self.intend(h))[..., 0][ends]  # (flows, links, S)
        signal, heard = snr[:, :1], snr[:, 1:] * intent[:, 1:]
        total = 1 + heard.sum(1, True)
        rest = (total - heard).clamp(min=1)
        rate, without, against = (
            torch.log1p(signal / (2 * x + signal / 300)) for x in (total, rest, rest + snr[:, 1:])
        )
        served = 0.3 + (rate * intent[:, :1]).mean(2, True)
        told = torch.stack(torch.broadcast_tensors(rate / 2 - 1, served.log(), 2 * intent[:, :1] - 1), -1)[
            :, 0
        ]
        to_own, to_others = (1 + self.reply(torch.relu(self.flow(torch.cat([flows, told], -1))))).chunk(2, -1)
        loss, empty = (without - against) * intent[:, :1] / served, h.new_zeros(*h.shape[:2], MESSAGE)
        gain = empty.index_add(0, ends[:, 0], (rate / served)[:, 0, :, None] * to_own)
        harm = empty.index_add(0, ends[:, 1:].flatten(), (loss[..., None] * to_others[:, None]).flatten(0, 1))
        replies = torch.cat([gain, harm], -1)
        mixed = torch.relu(self.cell(torch.cat([h, replies * torch.rsqrt(1 + replies.abs())], -1)))
        return h + self.out(mixed) + self.across(mixed.mean(1, True))


class Network(nn.Module):
    """A cell chooses one of the values `choices`: for each sub-band if `by_band`, and otherwise once."""

    def __init__(self, choices, by_band):
        super().__init__()
        self.choices, self.by_band = np.array(choices), by_band
        self.embed, self.actor = nn.Linear(len(CELL_COLUMNS) + 2, WIDTH), nn.Linear(WIDTH, len(choices))
        self.rounds = nn.ModuleList(Round() for _ in range(ROUNDS))
        self.critic = nn.Sequential(nn.Linear(2 * WIDTH, WIDTH), nn.ReLU(), nn.Linear(WIDTH, 1))
        nn.init.zeros_(self.actor.weight)
        self.actor.bias.data = by_band * torch.eye(len(choices))[-1]  # at first, full power is likeliest

    def forward(self, observations):
        """The distribution of the choices' indices, as (copies, cells, S or 1), and each cell's value."""
        cells, *links = graph_of(observations)
        h = torch.relu(self.embed(cells))
        for one in self.rounds:
            h = one(h, *links)
        h = h.unflatten(0, observations["cells"].shape[:2])
        cell = h.mean(2)
        values = self.critic(torch.cat([cell, cell.mean(1, True).expand_as(cell)], -1))[..., 0]
        return Categorical(
            logits=self.actor(h if self.by_band else cell[:, :, None]), validate_args=False
        ), values


def choices_in(space):
    """The arguments of the `Network` for an action space. A continuous one gets three levels of power."""
    if isinstance(space, spaces.MultiDiscrete):
        return list(range(space.nvec[0])), False
    return [0, 1] if isinstance(space, spaces.MultiBinary) else [-1.0, -0.5, 1.0], True


def shared(advantages, observations, busy):
    """Each cell's own advantage, plus those of the cells whose flows it disturbs."""
    (samples, n_cells), n_flows = advantages.shape, observations["flow_mask"].shape[1]
    ends = torch.from_numpy(observations["edge_index"][:, 1]).long().view(samples, n_flows, -1)
    snr = torch.exp(NEPERS * torch.from_numpy(observations["edges"][..., 0])).view(ends.shape)
    heard = snr[..., 1:] * busy.gather(1, ends.flatten(1)).view(ends.shape)[..., 1:]
    share = heard / (heard.sum(-1, True) + 1 + snr[..., :1] / 100)
    share *= torch.from_numpy(observations["flow_mask"])[..., None]
    pairs = (ends[..., 1:] * n_cells + ends[..., :1]).flatten(1)
    weights = (
        torch.eye(n_cells)
        .flatten()
        .repeat(samples, 1)
        .scatter_reduce(1, pairs, SHARING * share.flatten(1), "amax")
    )
    return (weights.clamp(max=1).view(samples, n_cells, n_cells) @ advantages[..., None])[..., 0]


def collect(network, envs, observations, discount, scale):
    """Play `STEPS` steps in every copy. Returns the samples, the last observations, and any scores."""
    rows, scores, score = [], [], prm_env.find_problem(envs.spec.id).score.name
    for _ in range(STEPS):
        policy, values = network(observations)
        actions = policy.sample()
        following, _, _, ended, info = envs.step(network.choices[actions.flatten(1).numpy()])
        rewards = torch.from_numpy(info["cell_rewards"]).float()
        rows.append(
            (observations, actions, policy.log_prob(actions).sum(-1), values, rewards, torch.tensor(ended))
        )
        observations = following
        scores += list(info[score][ended]) if ended.any() else []
    seen, *parts = zip(*rows, strict=True)
    actions, log_probs, values, rewards, ended = map(torch.stack, parts)
    scale += (rewards.std() - scale) * (0.02 if scale else 1)
    # Generalised advantage estimation. Episodes are only ever cut short, so their last value counts.
    ahead, advantages = torch.cat([values[1:], network(observations)[1][None]]), torch.zeros_like(values)
    errors, later = rewards / scale * (1 - discount**2) ** 0.5 + discount * ahead - values, 0
    for step in reversed(range(STEPS)):
        advantages[step] = later = errors[step] + discount * LAMBDA * later * ~ended[step, :, None]
    played = ~torch.cat(
        [torch.zeros_like(ended[:1]), ended[:-1]]
    ).flatten()  # the step after an end only resets
    parts = {"actions": actions, "log_probs": log_probs, "advantages": advantages, "busy": rewards != 0}
    samples = {
        name: part.flatten(0, 1)[played] for name, part in (parts | {"returns": advantages + values}).items()
    }
    samples["seen"] = {
        key: np.concatenate([one[key] for one in seen])[played.numpy()] for key in observations
    }
    return samples, observations, scores


def improve(network, optimiser, entropy, seen, actions, log_probs, advantages, returns, busy):
    """PPO's clipped update, in which each cell is a sample."""
    # A cell that turned out to have no file changed nothing, so its sample would be pure noise.
    advantages = (advantages - advantages[busy].mean()) / (advantages[busy].std() + 1e-8)
    for _ in range(EPOCHS):
        for rows in torch.randperm(len(actions)).tensor_split(max(len(actions) // BATCH, 1)):
            policy, values = network({key: part[rows.numpy()] for key, part in seen.items()})
            ratio = torch.exp(policy.log_prob(actions[rows]).sum(-1) - log_probs[rows])
            gain = torch.min(ratio * advantages[rows], ratio.clamp(1 - CLIP, 1 + CLIP) * advantages[rows])
            gain = gain + entropy * policy.entropy().mean(-1)
            loss = (values - returns[rows]).square().mean() / 2 - gain[busy[rows]].mean().nan_to_num()
            optimiser.zero_grad()
            loss.backward()
            nn.utils.clip_grad_norm_(network.parameters(), 0.5)
            optimiser.step()


def train(env_id, minutes, seed, discount=None, **arguments):
    """A `Network`, trained for so many minutes of one core. Ctrl-C ends the training early."""
    torch.set_num_threads(1)
    numba.set_num_threads(1)
    torch.manual_seed(seed)
    family = prm_env.find_problem(env_id).name.removesuffix("-v1")
    reward = "saving" if family == "sleep" else progress
    discount = DISCOUNTS[family] if discount is None else discount
    arguments = {"observer": OBSERVER, "reward": reward, "reward_scope": "cell"} | arguments
    envs = gymnasium.make_vec(env_id, COPIES, **arguments)
    network = Network(*choices_in(envs.single_action_space))
    optimiser = torch.optim.Adam(network.parameters(), LEARNING_RATE, fused=True)
    observations, scale, steps = envs.reset(seed=seed * COPIES)[0], torch.zeros(()), 0
    began = time.process_time()
    try:
        while (done := (time.process_time() - began) / (60 * minutes)) < 1:
            optimiser.param_groups[0]["lr"] = LEARNING_RATE * (1 - done)
            with torch.no_grad():
                samples, observations, scores = collect(network, envs, observations, discount, scale)
            if family != "sleep":  # its reward already charges a cell for what it does to its users
                samples["advantages"] = shared(samples["advantages"], samples["seen"], samples["busy"])
            if samples["busy"].sum() > 1:
                improve(network, optimiser, ENTROPY[family] * (1 - done), **samples)
            steps += COPIES * STEPS
            if scores:
                print(f"{done:4.0%}  {steps:9,} steps  median score {np.median(scores):.4g}", flush=True)
    except KeyboardInterrupt:
        print("Stopped. The model is saved as it is.")
    return network


class Policy:
    """A saved model as a policy of the benchmark. It plays its likeliest actions."""

    env_arguments = {"observer": OBSERVER}  # noqa: RUF012

    def __init__(self, path):
        torch.set_num_threads(1)
        with safetensors.safe_open(path, "pt") as file:
            stored = file.metadata() or {}
        if stored.get("format") != FORMAT:
            raise ValueError(f"{path} is no model of this script")
        self.network, self.family = Network(*json.loads(stored["choices"])), stored["family"]
        self.network.load_state_dict(safetensors.torch.load_file(path))
        self.digest = hashlib.sha256(Path(path).read_bytes()).hexdigest()

    def reset(self, state, rng):
        if state.problem.removesuffix("-v1") != self.family:
            raise prm_env.InputError(f"The model was trained on {self.family}, and this is {state.problem}.")

    @torch.inference_mode()
    def act(self, observation, mask):
        policy, _ = self.network({key: part[None] for key, part in observation.items()})
        return self.network.choices[policy.mode.flatten().numpy()]


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("env_id", help="any ID under traffic")
    parser.add_argument("--out", type=Path, required=True, help="a new file for the model")
    parser.add_argument("--minutes", type=float, default=5, help="of one core")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--discount", type=float, help="instead of the family's")
    parser.add_argument("--vary", metavar="SUITE", help="train on the loads and files around this suite's")
    given = parser.parse_args()
    if given.out.exists() or not given.out.parent.is_dir():
        parser.error(f"--out must be a new file in a folder that exists, unlike {given.out}")
    if not (given.minutes > 0 and 0 <= (given.discount or 0) < 1 and 0 <= given.seed < 10**6):
        parser.error("--minutes must be above 0, --discount from 0 to below 1, and --seed from 0 to 999999")
    try:
        family, more = prm_env.find_problem(given.env_id).name.removesuffix("-v1"), {}
        if family not in DISCOUNTS:
            parser.error(f"{given.env_id} has no traffic")
        if given.vary:
            import prm_bench

            if not prm_bench.suite(given.vary).task().problem.name.startswith(family):
                parser.error(f"{given.vary} is no suite of {family}, so its loads do not fit {given.env_id}")
            more["vary"] = prm_bench.training_distribution(given.vary)
        network = train(given.env_id, given.minutes, given.seed, given.discount, **more)
    except (prm_env.InputError, gymnasium.error.Error) as error:
        parser.error(str(error))
    stored = {"format": FORMAT, "family": family}
    stored["choices"] = json.dumps([network.choices.tolist(), network.by_band])
    with atomic_path(given.out, overwrite=False) as path:
        path.write_bytes(safetensors.torch.save(network.state_dict(), stored))


if __name__ == "__main__":
    main()
