"""Train a placement policy with Stable-Baselines3, and offer it as an algorithm.

.venv/bin/python examples/train_policy.py
.venv/bin/olaia compare autonomous --algorithms olaia,examples/train_policy.py:Trained
"""

import argparse
import time

import gymnasium
import torch
from sb3_contrib import MaskablePPO
from sb3_contrib.common.maskable.policies import MaskableActorCriticPolicy
from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize
from torch import nn

from testbed.gym import FEATURES, PolicyAlgorithm

torch.set_num_threads(1)  # the network is too small to gain from more
WIDTH = 32


def row_network(outputs: int) -> nn.Module:
    return nn.Sequential(nn.Linear(len(FEATURES), WIDTH), nn.Tanh(), nn.Linear(WIDTH, outputs))


class RowScorer(nn.Module):
    """Scores every action's row with the same weights, so it fits a slice of any size."""

    latent_dim_pi, latent_dim_vf = 1, WIDTH

    def __init__(self) -> None:
        super().__init__()
        self.actor, self.critic = row_network(1), row_network(WIDTH)

    def forward(self, rows: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        return self.forward_actor(rows), self.forward_critic(rows)

    def forward_actor(self, rows: torch.Tensor) -> torch.Tensor:
        return 4 * self.actor(centred(rows)).squeeze(-1)

    def forward_critic(self, rows: torch.Tensor) -> torch.Tensor:
        return self.critic(centred(rows)).tanh().mean(dim=1)


def centred(rows: torch.Tensor) -> torch.Tensor:
    return 4 * rows.reshape(len(rows), -1, len(FEATURES)) - 2


class RowPolicy(MaskableActorCriticPolicy):
    def _build_mlp_extractor(self) -> None:
        self.mlp_extractor = RowScorer()

    def _build(self, lr_schedule) -> None:
        super()._build(lr_schedule)
        self.action_net = nn.Identity()  # the scores are the logits


class Trained(PolicyAlgorithm):
    def __init__(self, weights: str = "policy.pt") -> None:
        self.scorer = RowScorer()
        self.scorer.load_state_dict(torch.load(weights, weights_only=True))

    def choose(self, observation, action_mask) -> int:
        with torch.no_grad():
            scores = self.scorer.forward_actor(torch.as_tensor(observation)[None])[0]
        return int(scores.masked_fill(~torch.as_tensor(action_mask), -torch.inf).argmax())


def main() -> None:
    parser = argparse.ArgumentParser(description="Train a policy on the driving slice.")
    parser.add_argument("--steps", type=int, default=150_000)
    parser.add_argument("--calibration", help="a file; else as for `olaia simulate`")
    parser.add_argument("--out", default="policy.pt")
    given = parser.parse_args()

    def make_env() -> gymnasium.Env:
        return gymnasium.make(
            "testbed.gym:olaia/Placement-v0",
            scenario="autonomous",
            workload="profiled",
            path_loss="bottleneck",
            calibration=given.calibration,
            early_credit=True,
        )

    # Seeds from 1000 up, so that it meets none of those on which it is compared.
    envs = VecNormalize(DummyVecEnv([make_env] * 16), norm_obs=False, gamma=0.9)
    settings = {"n_steps": 256, "batch_size": 512, "n_epochs": 4, "learning_rate": 3e-3}
    model = MaskablePPO(RowPolicy, envs, gamma=0.9, seed=1000, device="cpu", **settings)
    began = time.monotonic()
    model.learn(given.steps)
    torch.save(model.policy.mlp_extractor.state_dict(), given.out)
    print(f"Trained for {given.steps:,} steps in {time.monotonic() - began:.0f} s: {given.out}")


if __name__ == "__main__":
    main()
