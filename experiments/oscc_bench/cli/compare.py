"""`oscc compare`."""

from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from oscc_bench.cli.options import AllowPickle, Json, ProblemOptions, Seed, listed
from oscc_bench.cli.output import note, progress, say, show_json, show_table
from oscc_bench.display.text import figure

if TYPE_CHECKING:
    from oscc_bench.cli.loading import Loaded

_DEFAULT_AGENTS = ("tos", "shield:ppo", "ppo", "bayes", "randomized", "static", "greedy", "random")


def compare(
    problem: ProblemOptions,
    agents: Annotated[
        str | None,
        Option(help="Names, weights files or module:factory, with commas between. By default all that fit."),
    ] = None,
    episodes: Annotated[int, Option(help="The number of instances.")] = 1000,
    seed: Seed = 0,
    allow_pickle: AllowPickle = False,
    json: Json = False,
) -> None:
    """Score agents on the same instances, beside the provable limits."""
    from oscc_bench.cli.loading import load_problem, running
    from oscc_bench.scoring.evaluation import MAX_EPISODES, score
    from oscc_gym import theory
    from oscc_gym.toolkit import TestInstances, whole_number

    loaded = load_problem(problem)
    instances = TestInstances(loaded.test, seed, whole_number("episodes", episodes, MAX_EPISODES))
    made, left_out = _make_agents(listed(agents), loaded, allow_pickle)
    results: list[dict[str, Any]] = []
    with progress() as update:
        for name, agent in made.items():

            def report(done: int, total: int, name: str = name) -> None:
                update(name, len(results) + done / total, len(made))

            with running(name):
                report(0, 1)
                results.append({"agent": name, **score(agent, instances, progress=report).summary()})
    setup = loaded.test.setup
    outcome = {
        "results": results,
        "optimal_ratio": theory.optimal_threshold(setup).ratio,
        "randomized_ratio": theory.randomized_ratio(setup),
        "setup": setup.to_dict(),
        "source": loaded.source,
        "horizon": loaded.test.horizon,
        "seed": seed,
        "guarantee_covers_raw": loaded.guarantee_covers_raw,
        "left_out": left_out,
        "notes": loaded.notes,
    }
    if json:
        show_json(outcome)
    else:
        say(f"{loaded.source}: {setup}, horizon {loaded.test.horizon}")
        _show(outcome)


def _make_agents(
    names: list[str] | None, loaded: "Loaded", allow_pickle: bool
) -> tuple[dict[str, Any], dict[str, str]]:
    """Return the agents, and why any default one was left out."""
    from oscc_agents import UnavailableError, make
    from oscc_bench.cli.loading import running
    from oscc_gym import InputError
    from oscc_gym.envs import SellingEnv

    if names == []:
        raise InputError("--agents names no agent; write them as in --agents tos,greedy.")
    made, left_out = {}, {}
    for name in names or _DEFAULT_AGENTS:
        try:
            with running(name):
                made[name] = make(name, SellingEnv(loaded.train), allow_pickle=allow_pickle)
        except UnavailableError as error:
            if names:
                raise
            left_out[name] = str(error)
    for reason in dict.fromkeys(left_out.values()):
        note(f"left out {' and '.join(name for name in left_out if left_out[name] == reason)}: {reason}")
    if loaded.in_sample and (fitted := [name for name in made if name.endswith(("bayes", "static"))]):
        note(f"{' and '.join(fitted)}: fitted on the very prices scored here; pass --split for a fair test.")
    return made, left_out


def _show(outcome: dict[str, Any]) -> None:
    results = outcome["results"]
    episodes = max(result["episodes"] for result in results)
    say(
        f"{episodes:,} {'instances' if episodes > 1 else 'instance'}. "
        f"Best possible worst case: α* = {figure(outcome['optimal_ratio'], 4)}, "
        f"or α_R = {figure(outcome['randomized_ratio'], 4)} if randomized."
    )
    say()
    digits = 0 if results[0]["mean_optimum"] >= 10_000 else 3
    rows = [
        [
            result["agent"],
            figure(result["mean_ratio"], 4),
            "–".join(figure(end, 4) for end in result["interval"]) if result["episodes"] > 1 else "–",
            *(figure(result[name]) for name in ("p95_ratio", "worst_ratio", "guarantee")),
            figure(result["mean_profit"], digits),
            figure(result["mean_sold"], 1),
        ]
        for result in results
    ]
    show_table(["agent", "mean ratio", "95% interval", "95th", "worst", "proven", "profit", "sold"], rows)
    say()
    say(
        f"A ratio is hindsight profit (mean {figure(results[0]['mean_optimum'], digits)}) "
        "over the agent's profit."
    )
    say("Proven: the most it can be on any sequence in the price range.")
    if not outcome["guarantee_covers_raw"]:
        say("Prices outside the range were changed, so that proof does not cover the raw series.")
    for result in results:
        if result["agent"] == "randomized" and result["guarantee"]:
            say("For randomized it holds in expectation, on sequences fixed in advance.")
        if result["override_rate"] is not None:
            say(f"{result['agent']}: the shield overrode {result['override_rate']:.1%} of decisions.")
        if result["infinite_ratios"]:
            say(
                f"{result['agent']}: no profit, so an infinite ratio, "
                f"on {result['infinite_ratios']:,} instance(s)."
            )
