"""The Gymnasium environment's steps a second, with random legal actions."""

import sys
import time

import gymnasium
import numpy as np
from targets import between, judge

STEPS = 20_000


def steps_a_second(case: str, edge_servers: int) -> float:
    """The time includes each reset, which draws a new slice."""
    options = {"workload": "paper", "edge_servers": edge_servers, "slots": 500}
    env = gymnasium.make("testbed.gym:olaia/Placement-v0", scenario=case, **options)
    rng, began = np.random.default_rng(1), time.perf_counter()
    _, info = env.reset(seed=1)
    for _ in range(STEPS):
        legal = np.flatnonzero(info["action_mask"])
        *_, done, _, info = env.step(legal[rng.integers(len(legal))])
        if done:
            _, info = env.reset()
    return STEPS / (time.perf_counter() - began)


def main() -> int:
    targets = []
    for case in ("autonomous", "video"):
        small, large = steps_a_second(case, 33), steps_a_second(case, 300)
        targets += [
            between(f"{case}, 99 servers: steps a second", small, 2000, None),
            between(f"{case}, 900 servers: {large:.0f}, ÷ that", large / small, 1 / 3, None),
        ]
    return judge(targets)


if __name__ == "__main__":
    sys.exit(main())
