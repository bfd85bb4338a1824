"""`oscc compare`."""

from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from oscc_bench.cli.options import AllowPickle, Json, ProblemOptions, Seed, listed
from oscc_bench.cli.output import no_effect, note, progress, say, show_json, show_table
from oscc_bench.display.text import figure

if TYPE_CHECKING:
    from oscc_bench.cli.loading import Loaded

_SELDOM_FIT = ("recurrent", "sampling")


def compare(
    problem: ProblemOptions,
    agents: Annotated[
        list[str] | None,
        Option(
            help="Names, weights files or module:function, with commas between; NAME=AGENT gives a label. "
            "By default all that fit."
        ),
    ] = None,
    episodes: Annotated[int | None, Option(help="The number of instances. By default 1,000.")] = None,
    seed: Seed = 0,
    allow_pickle: AllowPickle = False,
    json: Json = False,
) -> None:
    """Score agents on the same instances, beside the provable limits."""
    from oscc_agents.toolkit import Declared
    from oscc_bench.cli.families import load_problem
    from oscc_bench.cli.loading import note_unused_pickle, running
    from oscc_bench.scoring.bounds import limits
    from oscc_bench.scoring.evaluation import MAX_EPISODES, score
    from oscc_bench.scoring.preparation import Player
    from oscc_gym.toolkit import TestInstances, whole_number

    loaded = load_problem(problem)
    count = 1000 if episodes is None else whole_number("episodes", episodes, MAX_EPISODES)
    instances = TestInstances(loaded.test, seed, count)
    note_unused_pickle(allow_pickle, listed(agents) or ())
    made, left_out = _make_agents(listed(agents), loaded, allow_pickle)
    results: list[dict[str, Any]] = []
    with progress() as update:
        for name, agent in made.items():

            def report(done: int, total: int, name: str = name) -> None:
                update(name, len(results) + done / total, len(made))

            with running(name):
                report(0, 1)
                player = Player.of(agent, loaded.test)
                Declared(agent).warn_of_overlap(instances)
                results.append({"agent": name, **score(player, instances, progress=report).summary()})
                results[-1]["exact"] = Declared(agent).exact
    if episodes and (played := max(result["episodes"] for result in results)) < episodes:
        no_effect("episodes", f"these buyers make only {played:,} different episode(s)")
    fixed = instances.in_time_order or not loaded.test.parts.buyers.in_advance
    if (
        seed
        and fixed
        and all(Declared(agent).built_in and not Declared(agent).randomized for agent in made.values())
    ):
        no_effect("seed", "neither these buyers nor these agents draw random numbers")
    setup = loaded.test.setup
    outcome = {
        "results": results,
        **limits(loaded.test, count, seed),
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
        fixed_setup = f"{setup}, horizon {loaded.test.horizon}"
        say(f"{loaded.source}: {'a new setup in each episode' if loaded.test.draws_setups else fixed_setup}")
        _show(outcome, loaded.test)


def _make_agents(
    names: list[str] | None, loaded: "Loaded", allow_pickle: bool
) -> tuple[dict[str, Any], dict[str, str]]:
    """Return the agents, and why any default one was left out."""
    from oscc_agents import UnavailableError, make
    from oscc_agents.toolkit import split_label
    from oscc_bench.cli.families import family_of
    from oscc_bench.cli.loading import running
    from oscc_gym import InputError
    from oscc_gym.envs import SellingEnv

    if names == []:
        raise InputError("--agents names no agent; write them as in --agents tos,greedy.")
    made, left_out = {}, {}
    for name, agent in map(split_label, dict.fromkeys(names or family_of(loaded.test).agents.split())):
        if name in made:
            raise InputError(f"two agents are called {name!r}; give each its own name.")
        try:
            with running(name):
                made[name] = make(agent, SellingEnv(loaded.train), allow_pickle=allow_pickle)
        except UnavailableError as error:
            if names:
                raise
            if name not in _SELDOM_FIT:
                left_out[name] = str(error)
    for reason in dict.fromkeys(left_out.values()):
        note(f"left out {' and '.join(name for name in left_out if left_out[name] == reason)}: {reason}")
    return made, left_out


def _show(outcome: dict[str, Any], problem: Any) -> None:
    from oscc_bench.cli.families import family_of

    results = outcome["results"]
    episodes = max(result["episodes"] for result in results)
    say(f"{episodes:,} {'instances' if episodes > 1 else 'instance'}.")
    family_of(problem).say_limits(problem)
    say()
    digits = 0 if results[0]["mean_optimum"] >= 10_000 else 3
    rows = [
        [
            result["agent"],
            figure(result["mean_ratio"], 4),
            "–".join(figure(end, 4) for end in result["interval"]) if result["episodes"] > 1 else "–",
            *(figure(result[name]) for name in ("p95_ratio", "worst_ratio")),
            _guarantee(result),
            figure(result["mean_profit"], digits),
            figure(result["mean_sold"], 1),
            figure(result["mean_score"]),
        ]
        for result in results
    ]
    show_table(
        ["agent", "mean ratio", "95% interval", "95th", "worst", "guarantee", "profit", "sold", "score"], rows
    )
    say()
    say(
        f"A ratio is hindsight profit (mean {figure(results[0]['mean_optimum'], digits)}) "
        "over the agent's profit, and a score the reverse."
    )
    say("A guarantee is the most it can be for prices in the range: proven, unless marked.")
    if not outcome["guarantee_covers_raw"]:
        say("Prices outside the range were changed, so that proof does not cover the raw series.")
    if told := outcome["told_bound"]:
        say(
            f"A planner that is told the hidden part earns {figure(told['mean_profit'], digits)} and scores "
            f"{figure(told['mean_score'])}. No agent can expect more profit."
        )
    for result in results:
        if result["exact"] is not None:
            say(
                f"{result['agent']} is "
                f"{'exact: no rule can expect more profit' if result['exact'] else 'not exact'}."
            )
        if result["guarantee_scope"] not in (None, "any sequence"):
            say(f"{result['agent']}: the guarantee is for {result['guarantee_scope']}.")
        if result["override_rate"] is not None:
            say(f"{result['agent']}: the shield overrode {result['override_rate']:.1%} of decisions.")
        if result["infinite_ratios"]:
            say(
                f"{result['agent']}: no profit, so an infinite ratio, "
                f"on {result['infinite_ratios']:,} instance(s)."
            )


def _guarantee(result: dict[str, Any]) -> str:
    status = result["guarantee_status"]
    return figure(result["guarantee"]) + ("" if status in (None, "proven") else f" {status}")
