"""`oscc train`."""

import json as jsonlib
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Exit, Option

from oscc_bench.cli.options import Json, ProblemOptions, Seed
from oscc_bench.cli.output import no_effect, note, progress, say, show_json
from oscc_bench.display.text import figure

if TYPE_CHECKING:
    from oscc_agents import Trained
    from oscc_gym import Problem


def train(
    problem: ProblemOptions,
    algo: Annotated[
        str,
        Option(help="ppo, recurrent, dqn or a2c; sac for posted prices; or worst-case, against the audit."),
    ] = "ppo",
    steps: Annotated[int | None, Option(help="Buyers to learn from; for worst-case, generations.")] = None,
    reward: Annotated[str | None, Option(help="regret (the default), ratio, sparse or profit.")] = None,
    shield: Annotated[bool, Option("--shield", help="Train behind the shield, and keep it on.")] = False,
    shield_ratio: Annotated[float | None, Option(help="The shield's guarantee. By default the best.")] = None,
    deadline: Annotated[
        str | None,
        Option(help="exact or at-most: the shield may count on the horizon, for a better guarantee."),
    ] = None,
    start: Annotated[
        str | None, Option("--from", help="Tune this further: generalist, or a weights file.")
    ] = None,
    setting: Annotated[
        list[str] | None, Option("--set", help="An SB3 argument, as in --set learning_rate=0.001.")
    ] = None,
    seed: Seed = 0,
    tensorboard: Annotated[Path | None, Option(help="A folder for TensorBoard logs.")] = None,
    out: Annotated[Path, Option(help="The weights file to write.")] = Path("policy.safetensors"),
    plot: Annotated[
        Path | None, Option(help="Draw the policy's acceptance boundary over TOS's, as PNG, SVG or PDF.")
    ] = None,
    force: Annotated[bool, Option("--force", help="Replace that file if it exists.")] = False,
    json: Json = False,
) -> None:
    """Train a policy, and save its best checkpoint. Ctrl-C keeps the best so far."""
    import oscc_agents
    import oscc_bench
    from oscc_bench.auditing.probing import one_setup
    from oscc_bench.cli.families import load_problem
    from oscc_bench.cli.loading import note_unused_arrivals
    from oscc_gym import InputError, problem_of

    _check_outputs(out, force, plot, tensorboard)
    if algo == "worst-case" and (
        reward or shield or shield_ratio or deadline or start or setting or tensorboard
    ):
        raise InputError(
            "worst-case training takes only --steps and --seed; leave the other training options out."
        )
    loaded = load_problem(problem, only_training=True)
    if plot:
        one_setup(problem_of(loaded.train))
    if algo == "worst-case":
        note_unused_arrivals(problem, "worst-case training makes its own buyers")
        if problem.market.features:
            no_effect("features", "a worst-case policy sees only the offer and its sales")
    elif loaded.in_sample:
        note("training on the whole history leaves no later part to test on; pass --split.")
    with progress() as update:

        def report(done: int, total: int, score: float) -> None:
            update(f"{algo}, best validation score {score:.4f}", done, total)

        if algo == "worst-case":
            length = {} if steps is None else {"generations": steps}
            trained = oscc_bench.train_worst_case(loaded.train, seed=seed, progress=report, **length)
        else:
            config = oscc_agents.TrainConfig(
                algo,
                steps,
                reward,
                seed,
                shield,
                shield_ratio,
                deadline=deadline,
                start=start,
                hyperparameters=_hyperparameters(setting or []),
            )
            trained = oscc_agents.train(loaded.train, config, tensorboard=tensorboard, progress=report)
    trained.save(out)
    if plot:
        _draw(trained, algo, loaded.train, plot)
    _show(trained, loaded.train, out, json)
    if trained.interrupted:
        raise Exit(130)


def _check_outputs(out: Path, force: bool, plot: Path | None, tensorboard: Path | None) -> None:
    """Refuse now whatever would otherwise fail after the training."""
    from oscc_gym import InputError
    from oscc_gym.toolkit import check_writable

    check_writable(out)
    if out.suffix.lower() == ".zip":
        raise InputError("weights are saved as safetensors, not as an SB3 .zip; end --out in .safetensors.")
    if out.exists() and not force:
        raise InputError(f"{out} exists; choose another --out, or pass --force to replace it.")
    if tensorboard:
        check_writable(tensorboard, folder=True)
    if plot:
        from oscc_bench.display.plots import checked_format

        checked_format(plot)


def _draw(trained: "Trained", algo: str, problem: "Problem", path: Path) -> None:
    from oscc_bench import acceptance_boundary
    from oscc_bench.display import plots

    met = problem.replace(arrivals="adaptive") if algo == "worst-case" else problem
    plots.save(plots.boundaries(problem.setup, {algo: acceptance_boundary(trained.agent, met)}), path)


def _hyperparameters(settings: list[str]) -> dict[str, Any]:
    from oscc_gym import InputError

    values = {}
    for name, equals, text in (setting.partition("=") for setting in settings):
        if not equals:
            raise InputError(f"--set {name} has no value; write --set {name}=VALUE.")
        try:
            values[name] = jsonlib.loads(text.lower() if text in ("True", "False") else text)
        except ValueError:
            values[name] = text
    return values


def _show(trained: "Trained", problem: "Problem", out: Path, json: bool) -> None:
    from oscc_agents.toolkit import Declared

    record = trained.network.training
    if record.get("best_steps") == 0:
        note("no checkpoint beat the first, so the weights are unchanged by training; try more --steps.")
    if json:
        outcome = {"weights": str(out), "seconds": trained.seconds, "interrupted": trained.interrupted}
        show_json(outcome | {"setup": problem.setup.to_dict(), "training": record})
        return
    say(
        f"{'Stopped early' if trained.interrupted else 'Trained'} after {trained.seconds:.0f} s: "
        f"{problem.setup}."
    )
    say(
        f"Saved the best checkpoint to {out}. "
        f"Its validation score, ALG/OPT, is {figure(record['validation_score'], 4)}."
    )
    if record.get("shield_ratio") and (guarantee := Declared(trained.agent).guarantee):
        say(
            f"It runs behind the shield, which proves a ratio of at most {figure(guarantee.ratio, 4)} for "
            f"{guarantee.scope}."
        )
    say(f"Next, with the same setup options: oscc compare --agents tos,{out}")
