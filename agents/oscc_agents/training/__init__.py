"""Training with Stable-Baselines3. Torch is imported only once a run starts."""

import os
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from oscc_agents.adapters.fitting import plain_problem
from oscc_agents.extras import require_extra
from oscc_agents.training.checkpoints import Trained
from oscc_agents.training.config import TrainConfig
from oscc_agents.training.tuning import starting_point
from oscc_gym import InputError
from oscc_gym.toolkit import TrainingInstances, ValidationInstances

__all__ = ["TrainConfig", "Trained", "train"]

_SAMPLED_EPISODES = 32
"""Training instances from which inputs and rewards are scaled. The run itself goes on from their seeds."""


def train(
    env: Any,
    config: TrainConfig | None = None,
    *,
    validation_env: Any = None,
    tensorboard: str | os.PathLike[str] | None = None,
    progress: Callable[[int, int, float], None] | None = None,
    **settings: Any,
) -> Trained:
    """Train a policy on one thread, and return the checkpoint that was best on validation instances.

    The same settings give the same weights on the same machine. Ctrl-C ends the run early and keeps the
    best so far, with `interrupted` set.

    Args:
        env: The environment whose problem is learned. Of its wrappers only a shield can be honoured.
        config: The settings; or give `TrainConfig`'s fields as keywords.
        validation_env: Where the validation instances come from; by default `env`.
        tensorboard: A folder for TensorBoard logs.
        progress: Called with the steps done, the steps in all, and the best validation score.
    """
    problem, shield = plain_problem(env, "train")
    validated = plain_problem(validation_env or env, "train")[0]
    if any(getattr(each.arrivals, "earlier", None) for each in (problem, validated)):
        warnings.warn(
            "the later part of a split is held out, so the earlier part is used here.", stacklevel=2
        )
    given = (config or TrainConfig()).with_settings(settings)
    if shield is not None and given.shield_ratio is None:
        given = replace(given, shield_ratio=shield.ratio, deadline=given.deadline or shield.deadline)
    start, config = starting_point(given, problem)
    config = config.resolved(problem)
    seen_as = {"features": config.features, "dtype": problem.dtype}
    training = TrainingInstances(
        problem.replace(reward=config.reward, **seen_as), config.seed, _SAMPLED_EPISODES
    )
    validation = ValidationInstances(
        validated.replace(**seen_as), config.validation_seed, config.validation_episodes
    )
    require_extra("stable_baselines3")
    if tensorboard is not None:
        require_extra("tensorboard", "tensorboard")
    from oscc_agents.training.loop import run

    with _naming_bad(config.algo, given.hyperparameters):
        return run(
            training,
            validation,
            config,
            start,
            None if tensorboard is None else os.fspath(tensorboard),
            progress,
        )


@contextmanager
def _naming_bad(algo: str, hyperparameters: dict[str, Any]) -> Iterator[None]:
    """SB3 meets a user's bad argument anywhere from its constructor to its first update."""
    try:
        yield
    except (ArithmeticError, AssertionError, RuntimeError, TypeError, ValueError) as error:
        if not hyperparameters or isinstance(error, InputError):
            raise
        raise InputError(f"{algo} refused its hyperparameters {hyperparameters}: {error}.") from error
