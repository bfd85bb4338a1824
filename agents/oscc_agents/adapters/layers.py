"""What stands between an agent and a problem: an environment's wrappers, in any library's form.

Each is understood, or refused by name. None is dropped, unless it only watches.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from operator import itemgetter
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium import vector

from oscc_agents.adapters.copies import detached
from oscc_agents.adapters.vector import Mapped, Moments, Normalized, Profitable, Stacked, from_log_scale
from oscc_agents.contract.declarations import is_instance
from oscc_gym import InputError, Setup
from oscc_gym.bundles import OrderSetup
from oscc_gym.envs import SellingEnv, SellingVectorEnv
from oscc_gym.toolkit import AnyProblem, any_problem_of

_SB3 = "stable_baselines3.common.vec_env"
_WATCHERS = (
    *(
        ("gymnasium.wrappers", name)
        for name in (
            "HumanRendering",
            "OrderEnforcing",
            "PassiveEnvChecker",
            "RecordEpisodeStatistics",
            "RecordVideo",
            "RenderCollection",
        )
    ),
    *(
        ("gymnasium.wrappers.vector", name)
        for name in ("DictInfoToList", "RecordEpisodeStatistics", "RecordVideo")
    ),
    *((_SB3, name) for name in ("VecCheckNan", "VecMonitor", "VecVideoRecorder")),
    ("stable_baselines3.common.monitor", "Monitor"),
    ("minari", "DataCollector"),
)
_REWARD_WRAPPERS = (
    gym.RewardWrapper,
    vector.VectorRewardWrapper,
    gym.wrappers.NormalizeReward,
    gym.wrappers.vector.NormalizeReward,
)
_REWARD_NAMES = ("ClipReward", "NormalizeReward", "TransformReward")


class Shielding:
    """Marks a wrapper or a vector environment whose `shield` screens each action, unless that is None."""

    shield: Any


@dataclass(frozen=True)
class Layer:
    """One wrapper that changes what the agent sees or does."""

    wrapper: Any
    encodes: bool
    """Whether it only puts observations or actions into another form, as for a learner."""
    around: Callable[[Any], Any] | None = None
    """Puts an adapter around an agent. Wrappers of a single environment have none, as they go together."""
    moments: Moments | None = None
    """If all it does is to normalize the observation."""

    @property
    def name(self) -> str:
        return type(self.wrapper).__name__


@dataclass
class Stack:
    """An environment taken apart, from the outside in."""

    problem: AnyProblem
    layers: list[Layer] = field(default_factory=list)
    chain: list[Any] = field(default_factory=list)
    """The single environment with each of its wrappers, if there is one in this process."""
    shield: Any = None
    limit: int | None = None
    """The steps after which an episode is cut short."""
    reward_wrappers: list[str] = field(default_factory=list)

    @property
    def names(self) -> list[str]:
        return [layer.name for layer in self.layers]


def take_apart(env: Any) -> Stack:
    stack = Stack(any_problem_of(env))
    while not isinstance(env, AnyProblem | Setup | OrderSetup):
        env = _peel(env, stack)
    return stack


def _peel(env: Any, stack: Stack) -> Any:
    """Note what the outermost wrapper does, and return what is inside it."""
    if isinstance(env, Shielding) and env.shield is not None and stack.shield is None:
        stack.shield = env.shield
    if isinstance(env, gym.Wrapper | SellingEnv):
        return _peel_single(env, stack)
    if isinstance(env, SellingVectorEnv):
        stack.limit = env.max_episode_steps
        return stack.problem
    if isinstance(env, vector.SyncVectorEnv) or is_instance(env, _SB3, "DummyVecEnv"):
        return _one_of(env)
    if isinstance(env, vector.AsyncVectorEnv):
        return _check_subprocesses(env, env.call("__str__"), stack)
    if is_instance(env, _SB3, "SubprocVecEnv"):
        return _check_subprocesses(env, env.env_method("__str__"), stack)
    if isinstance(env, vector.VectorWrapper):
        _note(env, stack, _vector_layer)
        return env.env
    if is_instance(env, _SB3, "VecEnvWrapper"):
        _note(env, stack, _sb3_layer)
        return env.venv
    if isinstance(env, Shielding):
        return stack.problem
    if is_instance(env, "torchrl.envs", "GymWrapper") and env.frame_skip == 1:
        return env._env
    raise _opaque(env, "it is another library's")


def _note(wrapper: Any, stack: Stack, understand: Callable[[Any], Layer | None]) -> None:
    if isinstance(wrapper, _REWARD_WRAPPERS):
        stack.reward_wrappers.append(type(wrapper).__name__)
    elif not isinstance(wrapper, Shielding) and not is_watcher(wrapper):
        layer = understand(wrapper)
        stack.layers += [layer] if layer else []


def is_watcher(wrapper: Any) -> bool:
    """A subclass with a `step` or a `reset` of its own may do more than watch."""
    return any(is_instance(wrapper, *name) and _steps_as(wrapper, name[1]) for name in _WATCHERS)


def _steps_as(wrapper: Any, class_name: str) -> bool:
    for kind in type(wrapper).__mro__:
        if kind.__name__ == class_name:
            return True
        if vars(kind).keys() & {"step", "step_wait", "step_async", "reset", "observation", "normalize_obs"}:
            return False
    return False


def _peel_single(env: Any, stack: Stack) -> Any:
    stack.chain.append(env)
    if isinstance(env, SellingEnv):
        return stack.problem
    if type(env) is gym.wrappers.TimeLimit:
        stack.limit = min(stack.limit or env._max_episode_steps, env._max_episode_steps)
    else:
        _note(env, stack, _single_layer)
    return env.env


def _single_layer(wrapper: Any) -> Layer:
    moments = None
    if type(wrapper) is gym.wrappers.NormalizeObservation:
        moments = Moments.of(wrapper.obs_rms, wrapper.epsilon)
    inner = wrapper.env
    encodes = (wrapper.observation_space, wrapper.action_space) != (
        inner.observation_space,
        inner.action_space,
    )
    return Layer(wrapper, encodes, moments=moments)


def _vector_layer(wrapper: Any) -> Layer:
    if type(wrapper) is gym.wrappers.vector.NormalizeObservation:
        moments = Moments.of(wrapper.obs_rms, wrapper.epsilon)
        return Layer(wrapper, True, partial(Normalized, moments=moments), moments)
    inner = wrapper.env
    if isinstance(wrapper, vector.VectorObservationWrapper) and _steps_as(
        wrapper, "VectorObservationWrapper"
    ):
        kind, space = "observations", inner.observation_space
    elif isinstance(wrapper, vector.VectorActionWrapper) and _steps_as(wrapper, "VectorActionWrapper"):
        kind, space = "actions", wrapper.action_space
    else:
        raise _opaque(wrapper, "it has a step of its own")
    spaces = _Spaces(inner)
    function = getattr(detached([wrapper], [inner], spaces)[0], kind)
    _check_no_memory(wrapper, function, space)
    encodes = (wrapper.observation_space, wrapper.action_space) != (
        inner.observation_space,
        inner.action_space,
    )
    return Layer(wrapper, encodes, partial(Mapped, size=wrapper.num_envs, **{kind: function}))


class _Spaces:
    """All that a copy of a vector wrapper keeps of its environment."""

    def __init__(self, env: Any) -> None:
        self.num_envs = env.num_envs
        for name in ("observation_space", "action_space"):
            setattr(self, name, getattr(env, name))
            setattr(self, f"single_{name}", getattr(env, f"single_{name}"))


def _check_no_memory(wrapper: Any, function: Callable[[Any], Any], space: gym.Space[Any]) -> None:
    (space,) = detached([space], [], None)
    space.seed(0)
    first, second = space.sample(), space.sample()
    with np.printoptions(precision=17, threshold=10**6):
        results = [repr(function(detached([batch], [], None)[0])) for batch in (first, second, first)]
    if results[0] != results[2]:
        raise _opaque(wrapper, "it has a memory, or draws random numbers")


def _sb3_layer(wrapper: Any) -> Layer | None:
    if is_instance(wrapper, _SB3, "VecNormalize") and _steps_as(wrapper, "VecNormalize"):
        if not wrapper.norm_obs:
            return None
        frozen = partial(Moments.of, epsilon=wrapper.epsilon, clip=wrapper.clip_obs)
        if isinstance(wrapper.obs_rms, dict):
            by_key = {key: frozen(wrapper.obs_rms[key]) for key in wrapper.norm_obs_keys}
            return Layer(wrapper, True, partial(Normalized, moments=by_key))
        return Layer(
            wrapper, True, partial(Normalized, moments=frozen(wrapper.obs_rms)), frozen(wrapper.obs_rms)
        )
    if is_instance(wrapper, _SB3, "VecFrameStack") and _steps_as(wrapper, "VecFrameStack"):
        frames = wrapper.stacked_obs
        parts = getattr(frames, "sub_stacked_observations", None)
        axis = {key: part.stack_dimension for key, part in parts.items()} if parts else frames.stack_dimension
        return Layer(wrapper, True, partial(Stacked, frames=frames.n_stack, axis=axis))
    if is_instance(wrapper, "oscc_agents.sb3.log_prices", "LogPrices"):
        return Layer(wrapper, True, partial(Mapped, actions=partial(from_log_scale, spreads=wrapper.spread)))
    if is_instance(wrapper, "oscc_agents.sb3.no_loss", "NoLoss"):
        return Layer(wrapper, True, Profitable)
    if is_instance(wrapper, _SB3, "VecExtractDictObs") and _steps_as(wrapper, "VecExtractDictObs"):
        return Layer(wrapper, True, partial(Mapped, observations=itemgetter(wrapper.key)))
    raise _opaque(wrapper, "it has a step of its own")


def _one_of(envs: Any) -> Any:
    """Return the first of a vector environment's copies, if the others are like it."""
    stacks = [take_apart(env) for env in envs.envs]
    if len({(*stack.names, stack.shield is None) for stack in stacks}) > 1:
        raise InputError(
            f"the environments in this {type(envs).__name__} have different wrappers; pass one of them."
        )
    return envs.envs[0]


def _check_subprocesses(envs: Any, descriptions: Any, stack: Stack) -> AnyProblem:
    """Of wrappers in another process, only the names can be had."""
    for name in re.findall(r"<(\w+)(?=<(?!OSCC/))", " ".join(descriptions)):
        if name in _REWARD_NAMES:
            stack.reward_wrappers.append(name)
        elif name not in {watcher for _, watcher in _WATCHERS}:
            raise InputError(
                f"cannot see through {name} in the subprocesses of this {type(envs).__name__}; pass one "
                "environment with the same wrappers, made in this process."
            )
    return stack.problem


def _opaque(wrapper: Any, reason: str) -> InputError:
    return InputError(
        f"cannot see through {type(wrapper).__name__}, since {reason}; build what it does into the agent, "
        "as with oscc_agents.from_policy, and pass the Gymnasium environment inside it."
    )
