"""Orders in the commands: from the options to a problem, and its limits."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from oscc_agents import make
from oscc_bench.cli.loading import Loaded, as_split, column_arguments, setup_arguments
from oscc_bench.cli.options import ProblemOptions, SetupOptions, given
from oscc_bench.cli.output import note, say, show_json, show_table
from oscc_bench.display.text import figure
from oscc_bench.runs.environments import find_id, implied_env, make_problem
from oscc_bench.runs.jobs import recording_warnings
from oscc_bench.scoring.bounds import limits
from oscc_gym import InputError, theory
from oscc_gym.bundles import OrderProblem, OrderSetup, lp_bound, order_threshold
from oscc_gym.toolkit import for_fitting

IDS = ("OSCC/Bulk-v0", "OSCC/Bundles-v0")
AGENTS = "tos ppo bayes lagrangian resolve static greedy random"
_ONLY_FOR_PRICES = ("prices", "window", "outside", "merge", "skip_invalid")
_BOUNDS = {
    "lagrangian_bound": "The most that any policy can expect (Lagrangian bound)",
    "lp_bound": "The most that hindsight can expect (LP bound)",
}
_ONLY_FOR_SINGLE_UNITS = (
    "case",
    "turning_point",
    "asymptotic_ratio",
    "deadline_ratio",
    "linear_closed_form",
    "convex_upper_bound",
    "strongly_convex_upper_bound",
)


def load(options: ProblemOptions) -> Loaded:
    market, own = options.market, options.orders
    unfit = [name for name in given(market) | given(options.columns) if name in _ONLY_FOR_PRICES]
    if unfit:
        option = unfit[0].replace("_", "-")
        raise InputError(f"--{option} is for single prices; a file of orders takes --orders and --periods.")
    numbers = given(options.numbers)
    arguments = setup_arguments(options.setup, numbers, shared=own.orders is not None)
    arguments |= given(replace(own, resource=None)) | given(replace(market, env=None))
    arguments |= column_arguments(options.columns) | (numbers if own.orders else {})
    if own.resource:
        arguments["resources"] = [_resource(text) for text in own.resource]
    if market.split:
        arguments["split"] = as_split(market.split)
    env = market.env or implied_env(arguments)
    if find_id(env) not in IDS:
        option = next(iter(given(own))).replace("_", "-")
        raise InputError(f"--{option} is for orders; pass --env Bulk or --env Bundles.")
    with recording_warnings() as notes:
        problem = make_problem(env, **arguments)
    for sentence in notes:
        note(sentence)
    file = own.orders or own.network
    source = file.name if file else ", ".join(filter(None, [env, own.arrivals]))
    return Loaded(
        for_fitting(problem), problem, source, bool(own.orders and not market.split), notes=tuple(notes)
    )


def _resource(text: str) -> dict[str, Any]:
    name, equals, terms = text.partition("=")
    k, _, cost = terms.partition(":")
    if not equals or not k.strip().isdecimal():
        raise InputError(f"cannot read --resource {text!r}; write NAME=K:COST, as in gpu=20:quadratic:2.")
    return {"name": name.strip(), **setup_arguments(SetupOptions(cost or "zero", k=int(k)), {})}


def say_limits(problem: OrderProblem) -> None:
    proven = order_threshold(problem.setup).ratio
    say(
        f"No worst case beats that of single units, α* = {figure(problem.optimal_ratio, 4)}, or α_R = "
        f"{figure(problem.randomized_ratio, 4)} if randomized. The threshold proves "
        f"{figure(proven, 4, 'no ratio')}."
    )


def solve(problem: OrderProblem, options: ProblemOptions, plot: Path | None, json: bool) -> None:
    found = _limits(problem)
    if plot:
        from oscc_bench.display import plots

        plots.save(plots.unit_prices(problem.setup), plot)
    if json:
        show_json(found)
    else:
        _show(problem.setup, found)


def _limits(problem: OrderProblem) -> dict[str, Any]:
    setup, law, threshold = problem.setup, problem.law, order_threshold(problem.setup)
    singles = setup.resources.values()
    reasons = dict.fromkeys(_ONLY_FOR_SINGLE_UNITS, "it is for single units")
    bounds: dict[str, float] = {}
    try:
        if law is None:
            raise InputError("the law of these orders is not known")
        bounds["lp_bound"] = lp_bound(setup, *law.expected_demand())
        bounds["lagrangian_bound"] = make("lagrangian", problem).bound
    except InputError as error:
        reasons |= {name: str(error).partition(";")[0] for name in _BOUNDS if name not in bounds}
    return {
        "setup": setup.to_dict(),
        "min_units": sum(single.min_units for single in singles),
        "max_units": setup.max_units,
        **limits(problem, 1, 0),
        "lower_bound": max(map(theory.lower_bound, singles)),
        **bounds,
        **dict.fromkeys(reasons),
        "not_applicable": reasons,
        "weight": threshold.weight,
        "thresholds": {
            name: prices[np.isfinite(prices)]
            for name, prices in zip(setup.resources, threshold.prices, strict=True)
        },
    }


def _show(setup: OrderSetup, found: dict[str, Any]) -> None:
    say(setup)
    say()
    ratios = [
        ("proven by the threshold (tos)", figure(found["threshold_ratio"], 6, "none")),
        ("no deterministic rule beats α* of single units", figure(found["optimal_ratio"], 6)),
        ("no randomized rule beats α_R of single units", figure(found["randomized_ratio"], 6)),
    ]
    show_table(["limit", "ratio"], ratios)
    say()
    if found["threshold_ratio"] is None:
        say(
            "The largest orders can cost all that they pay at p_min, so tos takes the prices for single "
            "units."
        )
    for name, meaning in _BOUNDS.items():
        say(f"{meaning}: {found['not_applicable'].get(name) or figure(found[name], 1)}.")
    say()
    rows = []
    for name, prices in found["thresholds"].items():
        shown = (f"{price:.6g}" for price in prices[[0, len(prices) // 2, -1]])
        rows.append((name, str(setup.resources[name].k), *shown, str(len(prices))))
    show_table(["resource", "k", "first price", "middle", "last", "closes at"], rows)
    say("--json lists every price.")
