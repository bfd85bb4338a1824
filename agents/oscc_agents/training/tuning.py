"""Going on from weights that were trained before."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from oscc_agents.learned.network import Network
from oscc_agents.learned.policy import GENERALIST
from oscc_agents.training.config import TrainConfig
from oscc_gym import InputError
from oscc_gym.toolkit import AnyProblem

_STEPS, _HYPERPARAMETERS = 1_000_000, {"learning_rate": 3e-4, "gae_lambda": 0.9}


def starting_point(config: TrainConfig, problem: AnyProblem) -> tuple[Network | None, TrainConfig]:
    """Return the weights that `config.start` names, and the settings that suit them."""
    if config.start is None:
        return None, config
    network = Network.load(GENERALIST if config.start == "generalist" else config.start)
    answers = network.head.endswith("choice") and problem.parts.mechanism.shows_offer
    if (
        config.algo != "ppo"
        or network.memory
        or not answers
        or network.training.get("algo") not in ("ppo", "generalist")
    ):
        raise InputError(
            "only ppo can be tuned further, from ppo's or the generalist's weights, to answer offers."
        )
    trained, hidden = network.trained_for, tuple(len(bias) for _, bias in network.layers[:-1])
    if config.features not in (None, trained.features) or tuple(config.hidden or hidden) != hidden:
        raise InputError(
            f"{config.start} has the {trained.features} features and the layers {hidden}; leave both out."
        )
    if trained.briefing not in ("none", problem.briefing):
        raise InputError(f"{config.start} needs to be told the {trained.briefing}; use its own environment.")
    if type(trained) is not type(problem) or not _reads(trained, problem.replace(features=trained.features)):
        raise InputError(
            f"{config.start} was trained on other observations, for {trained.description}; train without it."
        )
    tuned = _HYPERPARAMETERS | config.hyperparameters
    changes: dict[str, Any] = {
        "features": trained.features,
        "hidden": hidden,
        "steps": config.steps or _STEPS,
    }
    return network, replace(config, start=Path(config.start).name, hyperparameters=tuned, **changes)


def _reads(trained: AnyProblem, problem: AnyProblem) -> bool:
    """Tell whether the problem's observations begin with those that were trained on."""
    return list(trained.parts.columns) == list(problem.parts.columns)[: len(trained.parts.columns)]


def policy_arguments(network: Network, size: int) -> dict[str, Any]:
    """Return what makes an SB3 policy of this network's shape. Any further inputs pass as they are."""
    import torch

    centre, gain = np.zeros(size), np.ones(size)
    if network.moments is not None:
        centre[: network.inputs], gain[: network.inputs] = network.moments.mean, 1 / network.moments.deviation
    return {
        "activation_fn": {"relu": torch.nn.ReLU, "tanh": torch.nn.Tanh}[network.activation],
        "features_extractor_kwargs": {"centre": centre.tolist(), "gain": np.diag(gain).tolist()},
    }


def copy_weights(network: Network, policy: Any) -> None:
    import torch

    modules = [*policy.mlp_extractor.policy_net[::2], policy.action_net]
    for module, (weight, bias) in zip(modules, network.layers, strict=True):
        module.weight.data.zero_()
        module.weight.data[:, : len(weight)], module.bias.data[:] = torch.tensor(weight.T), torch.tensor(bias)
