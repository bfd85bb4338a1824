"""The limits of single units, as the commands show them."""

from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path
from typing import Any

from oscc_bench.auditing.probing import one_setup
from oscc_bench.cli.loading import note_unused_arrivals
from oscc_bench.cli.options import ProblemOptions
from oscc_bench.cli.output import no_effect, note, say, show_json, show_table
from oscc_bench.display.text import figure
from oscc_gym import InputError, Problem, Setup, theory

AGENTS = "tos shield:ppo ppo recurrent generalist bayes sampling resolve randomized static greedy random"
_THRESHOLDS_SHOWN = 11


def say_limits(problem: Problem) -> None:
    if problem.draws_setups:
        return
    attainable = problem.parts.mechanism.earns_offer
    say(
        f"{'Best possible worst case:' if attainable else 'No guarantee is known, and none could beat'} "
        f"α* = {figure(problem.optimal_ratio, 4)}, or α_R = {figure(problem.randomized_ratio, 4)} "
        "if randomized."
    )


def solve(problem: Problem, options: ProblemOptions, plot: Path | None, json: bool) -> None:
    setup, market = one_setup(problem).setup, options.market
    if not problem.parts.mechanism.earns_offer:
        note("these limits are for a seller who earns each buyer's value; for revenue no guarantee is known.")
    note_unused_arrivals(options, "the limits depend only on the setup")
    if options.market.features:
        no_effect("features", "the limits depend only on the setup")
    limits = _limits(setup)
    if market.horizon or market.window or market.periods:
        limits["deadline_ratio"] = {
            "buyers": problem.horizon,
            "exact": theory.deadline_ratio(setup, problem.horizon),
            "at_most": theory.deadline_ratio(setup, problem.horizon, exact=False),
        }
    if plot:
        from oscc_bench.display import plots

        plots.save(plots.threshold(setup), plot)
    if json:
        show_json(limits)
    else:
        _show(setup, limits)


def _limits(setup: Setup) -> dict[str, Any]:
    best, last = theory.optimal_threshold(setup), setup.marginal_costs[-1]
    limits: dict[str, Any] = {
        "setup": setup.to_dict(),
        "case": "high-value" if last < setup.p_min else "low-value" if setup.p_max <= last else "mix-value",
        "min_units": setup.min_units,
        "max_units": setup.max_units,
        "optimal_ratio": best.ratio,
        "turning_point": best.turning_point,
        "randomized_ratio": theory.randomized_ratio(setup),
        "lower_bound": theory.lower_bound(setup),
        "asymptotic_ratio": theory.asymptotic_ratio(setup),
        "not_applicable": {},
    }
    conditional: dict[str, Callable[[], Any]] = {
        "linear_closed_form": lambda: theory.UpperBound(
            theory.linear_threshold(setup).ratio, theory.linear_asymptotic_ratio(setup)
        ),
        "convex_upper_bound": lambda: theory.convex_upper_bound(setup),
        "strongly_convex_upper_bound": lambda: theory.strongly_convex_upper_bound(setup),
    }
    for name, bound in conditional.items():
        try:
            limits[name] = asdict(bound())
        except InputError as error:
            limits[name], limits["not_applicable"][name] = None, str(error).partition(";")[0]
    return limits | {"thresholds": best.thresholds}


def _show(setup: Setup, limits: dict[str, Any]) -> None:
    say(f"{setup}: the {limits['case']} case")
    say(f"Worth making: {setup.min_units} units at the lowest price, {setup.max_units} at the highest.")
    say()
    rows = [
        ("best deterministic, α* (TOS)", limits["optimal_ratio"]),
        ("best randomized, α_R", limits["randomized_ratio"]),
        ("the paper's lower bound", limits["lower_bound"]),
        ("asymptotic (ever finer units)", limits["asymptotic_ratio"]),
    ]
    for name in ("linear_closed_form", "convex_upper_bound", "strongly_convex_upper_bound"):
        if bound := limits[name]:
            words = name.replace("_", " ")
            rows += [(f"{words}, α*", bound["deterministic"]), (f"{words}, asymptotic", bound["asymptotic"])]
    if deadline := limits.get("deadline_ratio"):
        rows.append((f"deadline ratio, at most {deadline['buyers']:,} buyers", deadline["at_most"]))
        rows.append((f"deadline ratio, exactly {deadline['buyers']:,} buyers", deadline["exact"]))
    show_table(["limit", "ratio"], [(name, figure(ratio, 6)) for name, ratio in rows])
    say()
    if deadline:
        say("A deadline ratio can be kept, but is not always the best possible.")
    for reason in dict.fromkeys(limits["not_applicable"].values()):
        say(f"Left out: {reason}.")
    turn, last = limits["turning_point"], setup.max_units - 1
    say(f"Turning point τ = {turn}: the first {turn + 1} unit(s) sell at any price.")
    say()
    steps = _THRESHOLDS_SHOWN - 1
    shown = (
        range(last + 1)
        if last < 2 * steps
        else sorted({0, *(turn + (last - turn) * i // steps for i in range(steps + 1))})
    )
    rows_by_sales = [
        (str(n), f"{setup.marginal_costs[n]:.6g}", f"{limits['thresholds'][n]:.6g}") for n in shown
    ]
    show_table(["units sold", "next cost", "threshold"], rows_by_sales, text_columns=0)
    if len(shown) <= last:
        say("--json lists every threshold.")
