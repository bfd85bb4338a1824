"""Steps a second beside Gymnasium's CartPole-v1, with resets and the offline optimum counted."""

from collections.abc import Callable
from typing import Any

import gymnasium as gym
import numpy as np
from measuring import median_seconds, peak_megabytes

OURS, THEIRS = "oscc_gym:OSCC/Random-v0", "CartPole-v1"
HARD_TASKS = ("Persistent", "HiddenLevel", "HiddenCycle", "HiddenDemand", "Revenue", "Forecast", "AnySetup")
OTHERS = (*HARD_TASKS, "Bulk", "Bundles")


def single(env_id: str, steps: int, **arguments: Any) -> Callable[[], None]:
    env, actions = gym.make(env_id, **arguments), np.random.default_rng(0).integers(2, size=steps).tolist()
    env.reset(seed=0)

    def play() -> None:
        for action in actions:
            _, _, terminated, truncated, _ = env.step(action)
            if terminated or truncated:
                env.reset()

    return play


def vector(env_id: str, count: int, steps: int, **arguments: Any) -> Callable[[], None]:
    envs = gym.make_vec(env_id, count, "vector_entry_point", **arguments)
    actions = np.random.default_rng(0).integers(2, size=(100, count))
    envs.reset(seed=0)

    def play() -> None:
        for step in range(steps):
            envs.step(actions[step % len(actions)])

    return play


def main() -> None:
    print("| environments | steps/s | CartPole's | times as fast | time a step at 10× k and horizon |")
    print("|---:|---:|---:|---:|---:|")
    larger: dict[str, Any] = {"cost": "quadratic:0.02", "k": 3000, "horizon": 5000}
    for count in (1, 64, 4096):
        # Whole episodes, so that every round pays for its resets.
        steps = {1: 50_000, 64: 10_020, 4096: 5010}[count]
        works = [
            single(env_id, steps, **arguments) if count == 1 else vector(env_id, count, steps, **arguments)
            for env_id, arguments in ((OURS, {}), (THEIRS, {}), (OURS, larger))
        ]
        ours, theirs, large = median_seconds(*works)
        rates = (f"{count * steps / taken:,.0f}" for taken in (ours, theirs))
        print(f"| {count:,} | {' | '.join(rates)} | {theirs / ours:.1f} | {large / ours:.2f}× |")
    basic, rich = median_seconds(*(vector(OURS, 64, 10_020, features=name) for name in ("basic", "rich")))
    print(f"\nAt 64 environments, the rich features have {basic / rich:.2f} of the basic ones' speed.")
    others = [f"OSCC/{name}-v0" for name in OTHERS]
    theirs, *times = median_seconds(*(vector(env_id, 64, 4020) for env_id in (THEIRS, *others)))
    for name, taken in zip(OTHERS, times, strict=True):
        print(f"At 64 environments, {name} is {theirs / taken:.1f} times as fast as CartPole.")
    print(f"4,096 environments peak at {peak_megabytes(lambda: vector(OURS, 4096, 1002)()):.0f} MB.")


if __name__ == "__main__":
    main()
