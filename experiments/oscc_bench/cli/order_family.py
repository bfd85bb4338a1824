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
from oscc_gym import InputError
from oscc_gym.bundles import OrderProblem, lp_bound, order_threshold
from oscc_gym.toolkit import for_fitting

IDS = ("OSCC/Bulk-v0", "OSCC/Bundles-v0")
AGENTS = "tos ppo bayes lagrangian resolve static greedy random"


def load(options: ProblemOptions) -> Loaded:
    market, own = options.market, options.orders
    for name in given(market).keys() & {"prices", "window", "outside"}:
        raise InputError(f"--{name} is for single prices; a file of orders takes --orders and --periods.")
    for name in given(options.columns).keys() & {"merge", "skip_invalid"}:
        raise InputError(f"--{name.replace('_', '-')} does not apply to orders; leave it out.")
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
    setup, law, threshold = problem.setup, problem.law, order_threshold(problem.setup)
    prices = {
        name: row[np.isfinite(row)] for name, row in zip(setup.resources, threshold.prices, strict=True)
    }
    found = {
        "setup": setup.to_dict(),
        "max_units": setup.max_units,
        **limits(problem, 1, 0),
        "weight": threshold.weight,
        "lp_bound": law and lp_bound(setup, *law.expected_demand()),
        "lagrangian_bound": law and make("lagrangian", problem).bound,
        "thresholds": prices,
    }
    if plot:
        from oscc_bench.display import plots

        plots.save(plots.unit_prices(setup), plot)
    if json:
        show_json(found)
        return
    say(setup)
    say()
    rows = [
        ("proven by the threshold (tos)", figure(threshold.ratio, 6, "none")),
        ("no deterministic rule beats α* of single units", figure(found["optimal_ratio"], 6)),
        ("no randomized rule beats α_R of single units", figure(found["randomized_ratio"], 6)),
    ]
    show_table(["limit", "ratio"], rows)
    say()
    if threshold.ratio is None:
        say(
            "The largest orders can cost more than they pay at p_min, so tos falls back on single units' "
            "prices."
        )
    if law:
        say(
            f"Under this law no policy can expect more than {figure(found['lagrangian_bound'], 1)} "
            f"(Lagrangian bound), nor hindsight more than {figure(found['lp_bound'], 1)} (LP bound)."
        )
        say()
    resources = [
        (
            name,
            str(setup.resources[name].k),
            *(f"{price:.6g}" for price in own[[0, len(own) // 2, -1]]),
            str(len(own)),
        )
        for name, own in prices.items()
    ]
    show_table(["resource", "k", "first price", "middle", "last", "closes at"], resources)
    say("--json lists every price.")
