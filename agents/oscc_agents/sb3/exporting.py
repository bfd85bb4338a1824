"""From an SB3 model to weights that run without torch."""

from typing import Any

import numpy as np
import stable_baselines3
import torch
from gymnasium import spaces
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.torch_layers import FlattenExtractor

from oscc_agents.learned.network import Network
from oscc_agents.sb3.extractor import Centred
from oscc_gym import InputError, problem_of
from oscc_gym.toolkit import Floats


def export(model: BaseAlgorithm, env: Any) -> Network:
    """Return the deterministic policy of a PPO, A2C, DQN or SAC `MlpPolicy`, to run without torch."""
    problem = problem_of(env)
    policy: Any = model.policy
    if isinstance(model, stable_baselines3.DQN):
        owner, modules, head = policy.q_net, [*policy.q_net.q_net], "choice"
    elif isinstance(model, stable_baselines3.SAC):
        owner, modules, head = policy.actor, [*policy.actor.latent_pi, policy.actor.mu], "squashed"
    elif hasattr(policy, "mlp_extractor") and not hasattr(policy, "lstm_actor"):
        owner, modules = policy, [*policy.mlp_extractor.policy_net, policy.action_net]
        head = "choice" if isinstance(model.action_space, spaces.Discrete) else "clipped"
    else:
        raise InputError(f"cannot export a {type(model).__name__}; use the model itself as the agent.")
    activation, extractor = policy.activation_fn.__name__.lower(), owner.features_extractor
    if (
        activation not in ("tanh", "relu")
        or type(extractor) not in (Centred, FlattenExtractor)
        or model.use_sde
    ):
        raise InputError(
            "only a plain MlpPolicy with Tanh or ReLU exports; use the model itself as the agent."
        )
    layers = [(_numpy(m.weight).T, _numpy(m.bias)) for m in modules if isinstance(m, torch.nn.Linear)]
    if isinstance(extractor, Centred):
        weight = _numpy(extractor.gain) @ layers[0][0]
        layers[0] = weight, layers[0][1] - _numpy(extractor.centre) @ weight
    return Network([(np.ascontiguousarray(w), b) for w, b in layers], activation, head, problem.describe())


def _numpy(tensor: torch.Tensor) -> Floats:
    return tensor.detach().cpu().numpy().astype(np.float64)
