#!/usr/bin/python3
"""Time one DQN training step in xcache-rl beside the same step in PyTorch.

A step is a forward pass of the target network, a forward and a backward pass of the 6-16-32-2 network under the Huber
loss, and an Adam update, on a batch of 32 and one thread. Neither side pays for drawing the batch. The two take turns,
and each figure is the best of the rounds. The exit status is 1 if a target is missed.
"""

import argparse
import copy
import itertools
import json
import subprocess
import sys
import time
from collections.abc import Callable

import torch

BATCH = 32
DISCOUNT = 0.5
# The least that our fastest path must gain on each of these.
TARGETS = {"pytorch": 20, "scalar": 3}


def make_pytorch_step() -> Callable[[], None]:
    torch.manual_seed(1)
    torch.set_num_threads(1)
    nn = torch.nn
    online = nn.Sequential(nn.Linear(6, 16), nn.Sigmoid(), nn.Linear(16, 32), nn.Sigmoid(), nn.Linear(32, 2))
    target = copy.deepcopy(online)
    adam = torch.optim.Adam(online.parameters(), lr=1e-3, eps=1e-7)
    batches = itertools.cycle(
        [
            (torch.rand(BATCH, 6), torch.randint(2, (BATCH, 1)), 2 * torch.rand(BATCH) - 1, torch.rand(BATCH, 6))
            for _ in range(64)
        ]
    )

    def step() -> None:
        states, actions, rewards, next_states = next(batches)
        with torch.no_grad():
            goals = rewards + DISCOUNT * target(next_states).amax(dim=1)
        loss = nn.functional.huber_loss(online(states).gather(1, actions).squeeze(1), goals, delta=1.0)
        adam.zero_grad(set_to_none=True)
        loss.backward()
        adam.step()

    return step


def microseconds(step: Callable[[], None], steps: int) -> float:
    start = time.thread_time()
    for _ in range(steps):
        step()
    return (time.thread_time() - start) / steps * 1e6


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("binary", help="a release build of xcache-rl")
    parser.add_argument("--rounds", type=int, default=7)
    arguments = parser.parse_args()

    pytorch_step = make_pytorch_step()
    rounds: list[dict[str, float]] = []
    for _ in range(max(arguments.rounds, 1)):
        ours = json.loads(subprocess.check_output([arguments.binary, "bench-dqn-step"]))
        rounds.append({**ours, "pytorch": microseconds(pytorch_step, 500)})
    best = {name: min(figures[name] for figures in rounds) for name in rounds[0]}

    print(f"One DQN training step, batch {BATCH}, in CPU time (PyTorch {torch.__version__})")
    for name, figure in best.items():
        print(f"  {name:8} {figure:8.2f} µs")
    chosen = next(iter(best))
    gains = {peer: best[peer] / best[chosen] for peer in TARGETS}
    for peer, gain in gains.items():
        verdict = "met" if gain >= TARGETS[peer] else "MISSED"
        print(f"  {chosen} is {gain:.1f} times as fast as {peer}; target {TARGETS[peer]}: {verdict}")
    return int(any(gain < TARGETS[peer] for peer, gain in gains.items()))


if __name__ == "__main__":
    sys.exit(main())
