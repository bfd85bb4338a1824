"""The settings of a training run, and the defaults tuned for each algorithm."""

from dataclasses import dataclass, field, fields, replace
from typing import Any, NamedTuple

from gymnasium.spaces import Box, Discrete

from oscc_agents.contract.agent import UnavailableError
from oscc_gym.toolkit import (
    BASIC_SIZE,
    FEATURES,
    REWARDS,
    AnyProblem,
    unknown_name,
    whole_number,
)


class Recipe(NamedTuple):
    steps: int
    num_envs: int
    hidden: tuple[int, ...]
    hyperparameters: dict[str, Any]
    actions: tuple[type, ...]
    """The action spaces that the algorithm can learn."""


# Tuned on validation instances of suite v1's tasks.
RECIPES = {
    "ppo": Recipe(
        2_000_000,
        128,
        (32, 32),
        {
            "n_steps": 64,
            "batch_size": 2048,
            "n_epochs": 2,
            "gamma": 1.0,
            "gae_lambda": 0.99,
            "learning_rate": 3e-3,
        },
        (Discrete, Box),
    ),
    "a2c": Recipe(
        2_000_000,
        128,
        (32, 32),
        {"n_steps": 8, "gamma": 0.99, "gae_lambda": 0.9, "ent_coef": 0.01, "learning_rate": 2e-3},
        (Discrete,),
    ),
    "dqn": Recipe(
        1_500_000,
        64,
        (64, 64),
        {
            "learning_rate": 1e-3,
            "buffer_size": 300_000,
            "learning_starts": 32_000,
            "batch_size": 256,
            "gamma": 0.99,
            "train_freq": 2,
            "target_update_interval": 8_000,
            "exploration_fraction": 0.3,
            "exploration_final_eps": 0.02,
        },
        (Discrete,),
    ),
    "sac": Recipe(
        500_000,
        64,
        (64, 64),
        {
            "learning_rate": 1e-3,
            "buffer_size": 300_000,
            "learning_starts": 32_000,
            "gamma": 0.99,
            "train_freq": 2,
            "ent_coef": 0.002,
        },
        (Box,),
    ),
    "recurrent": Recipe(
        1_200_000,
        64,
        (32,),
        {
            "n_steps": 50,
            "batch_size": 800,
            "n_epochs": 2,
            "gamma": 1.0,
            "gae_lambda": 0.9,
            "learning_rate": 3e-3,
        },
        (Discrete, Box),
    ),
}

# Under any reward but `regret`, a sale pays at once and costs only much later. With its usual large steps
# PPO then settles on accepting everything before its critic has learned what a unit in stock is worth.
_CAUTIOUS_PPO = {
    "learning_rate": 1e-3,
    "clip_range": 0.05,
    "n_epochs": 4,
    "batch_size": 1024,
    "ent_coef": 0.02,
}

# Tuned on validation instances of the hard tasks, for observations with more than the basic features.
_WIDE_PPO: dict[str, Any] = {
    "steps": 6_000_000,
    "num_envs": 256,
    "hidden": (64, 64),
    "hyperparameters": RECIPES["ppo"].hyperparameters | {"gae_lambda": 0.9, "learning_rate": 2e-3},
}


@dataclass(frozen=True)
class TrainConfig:
    """How to train. What is left as None takes the algorithm's tuned default."""

    algo: str = "ppo"
    """ppo or recurrent (PPO with an LSTM); dqn or a2c to answer offers; sac to post prices."""
    steps: int | None = None
    """Buyers to learn from, rounded up to whole rollouts."""
    reward: str | None = None
    """By default `regret`, which assigns credit best; `ratio` against the adaptive adversary."""
    seed: int = 0
    shield: bool = False
    """Train behind the shield. The saved policy then always runs behind it."""
    shield_ratio: float | None = None
    """The shield's guarantee; by default α*."""
    num_envs: int | None = None
    hidden: tuple[int, ...] | None = None
    """The width of each hidden layer."""
    hyperparameters: dict[str, Any] = field(default_factory=dict)
    """Arguments for the SB3 class, over the tuned ones. The learning rate falls linearly to 0."""
    validation_seed: int = 1000
    validation_episodes: int = 200
    checkpoints: int = 25
    features: str | None = None
    """The feature set to learn from; by default the environment's."""
    deadline: str | None = None
    """The shield's: `exact` or `at-most`. Its default guarantee is then the deadline ratio."""
    start: str | None = None
    """`generalist`, or a weights file, to tune further."""

    def with_settings(self, settings: dict[str, Any]) -> "TrainConfig":
        names = [entry.name for entry in fields(self)]
        unknown = [name for name in settings if name not in names]
        if unknown:
            raise unknown_name("training setting", unknown[0], names)
        return replace(self, **settings)

    def is_cautious(self, problem: AnyProblem) -> bool:
        """Tell whether this run takes PPO's smaller steps, with each episode's return scaled to about 1."""
        return self.algo == "ppo" and self.reward not in (None, "regret") and problem.parts.buyers.in_advance

    def resolved(self, problem: AnyProblem) -> "TrainConfig":
        """Return these settings, checked and with every default filled in."""
        if self.algo not in RECIPES:
            raise unknown_name("algorithm", self.algo, RECIPES)
        mechanism = problem.parts.mechanism
        able = [
            name for name, recipe in RECIPES.items() if isinstance(mechanism.action_space(), recipe.actions)
        ]
        if self.algo not in able:
            raise UnavailableError(f"{self.algo} cannot learn to {mechanism.task}; use {' or '.join(able)}.")
        if self.features is not None and self.features not in FEATURES:
            raise unknown_name("feature set", self.features, FEATURES)
        if self.reward is not None and self.reward not in REWARDS:
            raise unknown_name("reward", self.reward, REWARDS)
        whole_number("seed", self.seed, 2**31 - 1, least=0)
        whole_number("validation_episodes", self.validation_episodes)
        whole_number("checkpoints", self.checkpoints)
        recipe = RECIPES[self.algo]
        if (
            self.algo == "ppo"
            and len(problem.replace(features=self.features or problem.features).parts.columns) > BASIC_SIZE
        ):
            recipe = RECIPES["ppo"]._replace(**_WIDE_PPO)
        tuned = recipe.hyperparameters | (_CAUTIOUS_PPO if self.is_cautious(problem) else {})
        return replace(
            self,
            steps=recipe.steps if self.steps is None else whole_number("steps", self.steps),
            reward=self.reward or ("regret" if problem.parts.buyers.in_advance else "ratio"),
            features=self.features or problem.features,
            shield=self.shield or self.shield_ratio is not None or self.deadline is not None,
            num_envs=recipe.num_envs if self.num_envs is None else whole_number("num_envs", self.num_envs),
            hidden=tuple(whole_number("hidden", width) for width in self.hidden or recipe.hidden),
            hyperparameters=tuned | self.hyperparameters,
        )
