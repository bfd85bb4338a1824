"""The advice in plain words, for the terminal and the page alike."""

from oscc_bench.advice.outcome import Advice
from oscc_bench.display.text import figure

TITLES = ("policy", "when choosing", "later score", "95% interval", "later profit", "guarantee")
KEY = (
    "A score is profit as a share of what hindsight would have earned, averaged over episodes. A guarantee "
    "is "
    "the most that hindsight can earn, as a multiple of the policy's profit. shield:NAME follows NAME unless "
    "that would risk TOS's guarantee."
)
_FEW_EPISODES = 8
_POLICIES = {
    "tos": "the threshold rule with the best worst case",
    "greedy": "which sells whenever the price covers the cost",
    "static": "one fixed price",
    "resolve": "which re-plans from the episode's own prices",
    "bayes": "which plans for independent draws from the earlier prices",
    "rhythm": "which plans for the series' rhythm and its persistence",
    "generalist": "a network trained on synthetic prices",
}


def money(amount: float, largest: float) -> str:
    return figure(amount, 0 if largest >= 1000 else 2) if largest >= 1 else f"{amount:.3g}"


def paragraphs(advice: Advice) -> dict[str, str]:
    return {
        "Choice": _choice(advice),
        "Earned": _earned(advice),
        "How sure": _how_sure(advice),
        "Guarantee": _guarantee(advice),
    }


def table(advice: Advice) -> list[list[str]]:
    return [
        [
            result["agent"] + " (chosen)" * (result["agent"] == advice.chosen),
            figure(result["walk_forward_score"]),
            figure(result["mean_score"]),
            "–".join(map(figure, result["interval"])) if len(advice.later) > 1 else "–",
            money(result["profit"], advice.optima.sum()),
            figure(result["guarantee"], 2, "none"),
        ]
        for result in advice.results
    ]


def _choice(advice: Advice) -> str:
    choice, adviser = advice.choice, advice.chosen.removeprefix("shield:")
    place = "" if adviser == advice.chosen else f", behind the shield ({advice.chosen})"
    said = f"Use {adviser}, {_POLICIES[adviser]}{place}. "
    said += f"Walking forward through the {len(advice.earlier):,} earlier episodes, "
    gain = f"{choice.cost_of_proof.value:.3f}"
    if choice.cost_of_proof.value < 0.0005:
        return f"{said}nothing scored better."
    if choice.name == choice.best:
        return f"{said}it clearly beat {choice.best_proven}, the best with TOS's guarantee, by {gain}."
    return f"{said}{choice.best} scored {gain} more, too little or too unsure to give up a proof."


def _earned(advice: Advice) -> str:
    ours, tos, best = advice.profits[advice.chosen].sum(), advice.profits["tos"].sum(), advice.optima.sum()
    return (
        f"On the {len(advice.later):,} later episode(s), which played no part in the choice, it earned "
        f"{money(ours, best)}: "
        f"{ours / best:.0%} of the {money(best, best)} that hindsight would have, and "
        f"{money(abs(ours - tos), best)} {'more' if ours >= tos else 'less'} than TOS's {money(tos, best)}."
    )


def _how_sure(advice: Advice) -> str:
    result = advice.result(advice.chosen)
    if len(advice.later) < _FEW_EPISODES:
        return f"Its mean score is {result['mean_score']:.3f}, but so few episodes say little."
    low, high = result["score_over_tos_interval"]
    verdict = (
        "it is ahead of TOS"
        if low > 0
        else "it is behind TOS"
        if high < 0
        else "chance could explain the difference"
    )
    return (
        f"Its mean score is {result['mean_score']:.3f}, and {result['score_over_tos']:+.3f} against TOS (95% "
        "interval "
        f"{low:+.3f} to {high:+.3f}), so {verdict}. That holds only while prices behave as they did."
    )


def _guarantee(advice: Advice) -> str:
    result, setup = advice.result(advice.chosen), advice.problem.setup
    said = "None: on some prices it could earn next to nothing."
    if result["guarantee"]:
        unit = "periods" if advice.record.cut_by == "periods" else "offers"
        length = (
            ""
            if result["guarantee_scope"] == "any sequence"
            else f" of at most {advice.problem.horizon:,} {unit}"
        )
        said = (
            f"In any episode{length} with all sellable offers from {setup.p_min:g} to {setup.p_max:g}, "
            f"hindsight earns at most {figure(result['guarantee'], 2)} times as much. That is proven."
        )
    if advice.outside:
        said += (
            f" In {advice.outside:,} later episode(s) prices left "
            f"{'that' if result['guarantee'] else 'the earlier'} range. "
            "They are scored as they were, and nothing is proven for them."
        )
    return said
