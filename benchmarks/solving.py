"""The time for α*, and the time and memory for scoring TOS, as the sizes grow."""

from functools import partial

from measuring import median_seconds, peak_megabytes

import oscc_bench
from oscc_gym import Setup, theory


def main() -> None:
    print("| k | α*, ms |\n|---:|---:|")
    for k in (300, 10_000, 100_000, 1_000_000):
        (taken,) = median_seconds(partial(theory.optimal_threshold, Setup(f"quadratic:{60 / k}", k)))
        print(f"| {k:,} | {1000 * taken:,.2f} |")
    print("\n| instances | scoring TOS, s | peak MB |\n|---:|---:|---:|")
    for episodes in (1000, 10_000, 100_000):
        score = partial(oscc_bench.evaluate, "tos", Setup(), episodes)
        print(f"| {episodes:,} | {median_seconds(score, rounds=3)[0]:.3f} | {peak_megabytes(score):.0f} |")


if __name__ == "__main__":
    main()
