"""Training with Stable-Baselines3. Torch is imported only once a run starts."""

import importlib.util
import os
from collections.abc import Callable
from typing import Any

from oscc_agents.training.checkpoints import Trained
from oscc_agents.training.config import TrainConfig
from oscc_gym import InputError, problem_of

__all__ = ["TrainConfig", "Trained", "train"]


def require_extra(module: str, extra: str = "train") -> None:
    """Say how to install an optional dependency that is missing."""
    if importlib.util.find_spec(module) is None:
        raise InputError(
            f"this needs {module}, from the {extra} extra; "
            f"in the oscc-gym folder run: pip install '.[{extra}]'"
        )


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
        env: The environment whose problem is learned.
        config: The settings; or give `TrainConfig`'s fields as keywords.
        validation_env: Where the validation instances come from; by default `env`.
        tensorboard: A folder for TensorBoard logs.
        progress: Called with the steps done, the steps in all, and the best validation score.
    """
    problem = problem_of(env)
    config = (config or TrainConfig()).with_settings(settings).resolved(problem)
    require_extra("stable_baselines3")
    if tensorboard is not None:
        require_extra("tensorboard", "tensorboard")
    from oscc_agents.training.loop import run

    return run(
        problem,
        problem_of(validation_env or problem),
        config,
        None if tensorboard is None else os.fspath(tensorboard),
        progress,
    )
