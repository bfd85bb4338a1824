"""How far the deadline ratio is from the best possible, by the whole game tree on a grid of prices."""

import numpy as np
from numpy.typing import NDArray

from oscc_gym import Setup, theory

Floats = NDArray[np.float64]


def game_value(setup: Setup, buyers: int, exact: bool, levels: Floats) -> float:
    """Return the best ratio of any deterministic seller if only these prices can come.

    Fewer prices only help the seller, so this is a lower bound. Each buyer has an axis of their own.
    """
    offers = np.meshgrid(*[levels] * buyers, indexing="ij", sparse=True)
    optima = []
    for count in range(1, buyers + 1):
        best = -np.sort(-np.stack(np.broadcast_arrays(*offers[:count]), axis=-1))[..., : setup.k]
        optima.append(np.maximum(best - setup.marginal_costs[: best.shape[-1]], 0).sum(axis=-1))

    def value(served: int, sold: int, profit: Floats) -> Floats:
        ratio = np.ones_like(profit)
        if served == buyers or (served and not exact):
            ratio = np.where(profit > 0, optima[served - 1] / np.maximum(profit, 1e-200), np.inf)
        if served == buyers:
            return ratio
        answer = value(served + 1, sold, profit)
        if sold < setup.k:
            gain = offers[served] - setup.marginal_costs[sold]
            answer = np.minimum(answer, value(served + 1, sold + 1, profit + gain))
        return np.asarray(np.maximum(ratio, answer.max(axis=served, keepdims=True)))

    return float(value(0, 0, np.zeros([1] * buyers)).item())


def main() -> None:
    print("| costs | buyers | deadline | deadline ratio | best possible is at least | gap at most |")
    print("|---|---:|---|---:|---:|---:|")
    for costs in ([0], [0, 0], [0, 0, 0], [0.2, 1.5, 3]):
        setup = Setup(costs, p_min=1, p_max=8)
        for buyers, count in ((3, 200), (4, 56)):
            for exact in (False, True):
                ours = theory.deadline_ratio(setup, buyers, exact)
                bound = game_value(setup, buyers, exact, np.geomspace(1, 8, count))
                name = "exact" if exact else "at-most"
                print(f"| {costs} | {buyers} | {name} | {ours:.3f} | {bound:.3f} | {ours / bound - 1:.1%} |")


if __name__ == "__main__":
    main()
