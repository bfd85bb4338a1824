"""Which of an environment's wrappers an agent is to meet, and the agent with those built into it."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np
from gymnasium import spaces

from oscc_agents.adapters.layers import Layer, Stack, take_apart
from oscc_agents.adapters.puppet import Wrapped
from oscc_agents.adapters.vector import Masked
from oscc_agents.contract.agent import BaseAgent
from oscc_agents.contract.declarations import Adapter, Declared, is_sb3_model
from oscc_gym import InputError
from oscc_gym.toolkit import AnyProblem


def stack_for(agent: Any, env: Any) -> Stack:
    """Take an environment apart, drop what the agent has no use for, and add what it was trained with."""
    stack = take_apart(env)
    Declared(agent).check_fits(stack.problem)
    if isinstance(agent, BaseAgent):
        return replace(stack, layers=_for_raw_reader(agent, stack))
    if is_sb3_model(agent):
        stack = _with_training_wrappers(agent, stack)
        _check_spaces(agent, stack)
    return stack


def _for_raw_reader(agent: BaseAgent, stack: Stack) -> list[Layer]:
    """Our agents read raw observations, and some have these very wrappers built in."""
    if stack.names == list(agent._built_in_wrappers):
        return []
    skipped = [layer.name for layer in stack.layers if layer.encodes]
    if skipped:
        warnings.warn(
            f"{type(agent).__name__} reads the raw observations and gives raw actions, so it is played "
            f"without {', '.join(skipped)}.",
            stacklevel=5,
        )
    return [layer for layer in stack.layers if not layer.encodes]


def _with_training_wrappers(model: Any, stack: Stack) -> Stack:
    env = Declared(model).training_env
    if env is None:
        if not stack.layers and _saw_normalized(model):
            warnings.warn(
                "this model was trained on normalized observations, and is given raw ones; load it with "
                "env=VecNormalize.load(...), or pass that VecNormalize as the environment.",
                stacklevel=5,
            )
        return stack
    try:
        trained = take_apart(env)
    except InputError as error:
        if not stack.layers:
            warnings.warn(f"the model is played without its training wrappers: {error}", stacklevel=5)
        return stack
    missing = [layer for layer in trained.layers if layer.name not in stack.names]
    if any(layer.encodes for layer in missing):
        if all(layer.around for layer in missing) and not any(layer.around for layer in stack.layers):
            return replace(stack, layers=[*missing, *stack.layers])
        if not stack.layers and stack.shield is None and _same_spaces(stack.problem, trained.problem):
            return replace(stack, layers=trained.layers, chain=trained.chain)
    if missing:
        warnings.warn(
            f"the model was trained behind {', '.join(layer.name for layer in missing)}, and is played "
            "without; if that is not meant, pass an environment with the same wrappers.",
            stacklevel=5,
        )
    return stack


def _same_spaces(one: AnyProblem, other: AnyProblem) -> bool:
    return (one.features, one.mechanism) == (other.features, other.mechanism)


def _saw_normalized(model: Any) -> bool:
    """A saved model keeps its last observation. No raw one is below −1, nor has a negative share sold."""
    last, original = model._last_obs, model._last_original_obs
    if (
        not isinstance(last, np.ndarray)
        or original is None
        or not isinstance(model.observation_space, spaces.Box)
    ):
        return False
    return bool((last < model.observation_space.low - 1e-6).any())


def _check_spaces(model: Any, stack: Stack) -> None:
    if stack.layers:
        return
    problem = stack.problem
    for kind, own, offered in (
        ("observations", model.observation_space, problem.observation_space()),
        ("actions", model.action_space, problem.parts.mechanism.action_space()),
    ):
        if not same_values(own, offered):
            raise InputError(
                f"the model's {kind} are {own!s:.80}, and this environment's {offered!s:.80}; pass an "
                "environment with the features and the wrappers that it was trained with."
            )


def same_values(one: spaces.Space[Any], other: spaces.Space[Any]) -> bool:
    """Tell whether two spaces are the same but for their precision."""
    if isinstance(one, spaces.Box) and isinstance(other, spaces.Box):
        return one.shape == other.shape and np.allclose([one.low, one.high], [other.low, other.high])
    return one == other


def behind_vector_layers(agent: Any, stack: Stack) -> Any:
    """Return the agent as the single environment meets it."""
    for layer in stack.layers:
        if layer.around:
            agent = layer.around(agent)
    return agent


def adapted(agent: Any, stack: Stack) -> Any:
    """Return an agent for batches of raw observations. The stack's shield is not built in."""
    if isinstance(agent, Adapter) and not stack.layers:
        return agent
    masked = Declared(agent).takes_masks and isinstance(
        stack.problem.parts.mechanism.action_space(), spaces.Discrete
    )
    agent = behind_vector_layers(agent, stack)
    wrappers = [layer.wrapper for layer in stack.layers if layer.around is None]
    if wrappers:
        return Wrapped(agent, wrappers, stack.chain, stack.problem)
    return Masked(agent, stack.problem) if masked else agent


def plain_problem(env: Any, purpose: str) -> tuple[AnyProblem, Any]:
    """Return the problem and any shield, for a caller that makes its own episodes and can honour no more."""
    stack = take_apart(env)
    others = [*stack.names, *stack.reward_wrappers, *(["TimeLimit"] if stack.limit else [])]
    if others:
        raise InputError(
            f"{purpose} runs its own copies of the problem, and would drop {', '.join(others)}; pass the "
            "plain "
            "environment. To learn behind wrappers, use SB3's make_vec_env, or its Vec wrappers around "
            "NativeVecEnv."
        )
    return stack.problem, stack.shield
