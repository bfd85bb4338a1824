"""Learning the worst case: policy search against the audit's witnesses, with no shield and no theory.

The policy accepts when the scaled offer is above h(share sold), where h is a small ReLU network. It sees
nothing else, since time and history only give an adversary more to work with. CMA-ES moves the weights of h;
a candidate's fitness is its lowest ALG/OPT on the witnesses that probing finds against it.
"""

import time
import warnings
from collections.abc import Callable
from dataclasses import replace
from itertools import cycle, islice
from typing import Any

import numpy as np

from oscc_agents import Trained
from oscc_agents.toolkit import Network, as_agent, require_extra
from oscc_bench.auditing import probing
from oscc_bench.auditing.candidates import padded, prefix_scores
from oscc_bench.auditing.memory import Trials
from oscc_gym import InputError, Problem, problem_of
from oscc_gym.toolkit import BASIC_SIZE, OFFER, SOLD, Floats, whole_number

_HIDDEN, _POPULATION, _WITNESSES = 8, 48, 2
_PARAMETERS = 3 * _HIDDEN + 1


def train_worst_case(
    env: Any,
    generations: int = 400,
    seed: int = 0,
    *,
    progress: Callable[[int, int, float], None] | None = None,
) -> Trained:
    """Return the policy with the best worst case found. Ctrl-C keeps the best so far.

    Args:
        env: Gives the setup; its arrivals are not used.
        generations: Each tries 48 candidates, in a time that grows with k.
        seed: The same seed gives the same policy.
        progress: Called with the generations done, the generations in all, and the best ALG/OPT.
    """
    given = problem_of(env)
    problem = probing.one_setup(given).replace(arrivals="random", features="basic", briefing="none")
    if not problem.parts.mechanism.shows_offer:
        raise InputError(
            "worst-case training learns to answer offers, not to post prices; use another --env."
        )
    generations = whole_number("generations", generations)
    rng = np.random.default_rng(whole_number("seed", seed, least=0))
    require_extra("cma")
    import cma

    options = {
        "popsize": _POPULATION,
        "seed": np.nan,
        "randn": lambda *shape: rng.standard_normal(shape),
        "verbose": -9,
    }
    strategy = cma.CMAEvolutionStrategy(np.zeros(_PARAMETERS), 0.3, options)
    started, interrupted = time.process_time(), False
    best_score, best, curve = -np.inf, np.zeros(_PARAMETERS), []
    try:
        for generation in range(1, generations + 1):
            candidates = strategy.ask()
            scores = _worst_scores(np.array(candidates), problem)
            if scores.max() > best_score:
                best_score, best = float(scores.max()), np.array(candidates[scores.argmax()])
            if generation % max(generations // 25, 1) == 0:
                curve.append([generation, best_score])
            with warnings.catch_warnings(action="ignore"):  # cma warns when many candidates tie.
                strategy.tell(candidates, (-scores).tolist())
            if progress:
                progress(generation, generations, best_score)
    except KeyboardInterrupt:
        interrupted = True
    settings = {"algo": "worst-case", "generations": generations, "seed": seed, "curve": curve}
    network = replace(_network(best, problem), training=settings | {"validation_score": max(best_score, 0.0)})
    return Trained(as_agent(network, given), network, time.process_time() - started, interrupted)


def _network(parameters: Floats, problem: Problem) -> Network:
    """Return offer − h(sold) as an ordinary network: hidden unit 0 passes the offer through."""
    slopes, offsets, outputs, bias = np.split(parameters, [_HIDDEN, 2 * _HIDDEN, 3 * _HIDDEN])
    first, second = np.zeros((BASIC_SIZE, _HIDDEN + 1)), np.zeros((_HIDDEN + 1, 2))
    first[OFFER, 0], first[SOLD, 1:] = 1.0, slopes
    second[0, 1], second[1:, 0] = 1.0, outputs
    layers = [(first, np.append(0.0, offsets)), (second, np.append(bias, 0.0))]
    return Network(layers, "relu", "choice", problem.describe())


class _Population:
    """All the candidates as one agent: each takes an equal share of the batch's rows."""

    def __init__(self, parameters: Floats) -> None:
        self._parts = np.split(parameters[:, None], [_HIDDEN, 2 * _HIDDEN, 3 * _HIDDEN], axis=2)

    def predict(self, observation: Floats, **_: Any) -> tuple[Any, None]:
        slopes, offsets, outputs, bias = self._parts
        rows = observation.reshape(len(bias), -1, BASIC_SIZE)
        hidden = np.maximum(rows[..., SOLD, None] * slopes + offsets, 0.0)
        limit = (hidden * outputs).sum(axis=2) + bias[..., 0]
        return (rows[..., OFFER] > limit).ravel(), None


def _worst_scores(parameters: Floats, problem: Problem) -> Floats:
    setup, population = problem.setup, _Population(parameters)
    witnesses: list[Floats] = []
    walks = probing.walk(probing.Probe(Trials(population, True), problem, len(parameters)), setup.k)
    for refused, accepted in zip(*walks, strict=True):
        found = probing.floods(setup, refused, accepted, _WITNESSES)
        witnesses += islice(cycle(found), _WITNESSES)  # The same number for each candidate.
    rows = padded(witnesses, max(map(len, witnesses)), setup.p_min)
    return np.asarray(prefix_scores(population, problem, rows).reshape(len(parameters), -1).min(axis=1))
