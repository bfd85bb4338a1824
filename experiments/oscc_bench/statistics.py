"""Summaries with their uncertainty."""

from oscc_bench.scoring.statistics import (
    Estimate,
    interquartile_mean,
    mean,
    paired_difference,
    percentile,
    performance_profile,
    probability_of_improvement,
)

__all__ = [
    "Estimate",
    "interquartile_mean",
    "mean",
    "paired_difference",
    "percentile",
    "performance_profile",
    "probability_of_improvement",
]
