"""How much of the exact worst case the audit finds in random thresholds at k=300, and how fast."""

import time
from types import SimpleNamespace

import numpy as np

import oscc_agents
import oscc_bench
from oscc_gym import Setup, theory


def main() -> None:
    rng, shares, timings = np.random.default_rng(0), [], []
    for cost in ("linear", "quadratic", "exponential"):
        setup = Setup(cost)
        optimal = theory.optimal_threshold(setup).thresholds[:-1]
        drawn = rng.uniform(np.maximum(setup.marginal_costs[: len(optimal)], setup.p_min), setup.p_max)
        for thresholds in (drawn, np.sort(drawn), optimal * rng.normal(1, 0.03, len(optimal)), optimal * 0.9):
            thresholds[0] = setup.p_min  # Any higher, and the worst case is trivially infinite.
            black_box = SimpleNamespace(predict=oscc_agents.TOS(setup, thresholds).predict)
            started = time.perf_counter()
            found = oscc_bench.audit(black_box, setup)
            timings.append(time.perf_counter() - started)
            shares.append(found.ratio / theory.worst_case_ratio(setup, thresholds))
    print(f"{len(shares)} audits found at least {np.min(shares):.4%} of the worst case.")
    print(f"They took {np.median(timings):.1f} s in the median, and {max(timings):.1f} s at most.")


if __name__ == "__main__":
    main()
