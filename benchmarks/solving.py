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
    works = {count: partial(oscc_bench.evaluate, "tos", Setup(), count) for count in (1000, 10_000, 100_000)}
    for (count, work), taken in zip(works.items(), median_seconds(*works.values(), rounds=5), strict=True):
        print(f"| {count:,} | {taken:.3f} | {peak_megabytes(work):.0f} |")


if __name__ == "__main__":
    main()
