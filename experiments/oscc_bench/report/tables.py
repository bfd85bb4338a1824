"""The tables of a report."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

from oscc_bench.report.formats import Column, Table
from oscc_bench.report.results import Results, Row

_TASK, _AGENT = Column("task", digits=None), Column("agent", digits=None)
_LEADERBOARD = (
    _AGENT,
    Column("score", "IQM score"),
    Column("tasks", digits=0),
    Column("tos_score", "TOS, same tasks"),
    Column("beats_tos", "P(beats TOS)", 2),
    Column("infinite_ratios", "∞ ratios", 0),
    Column("audit_over_optimal", "worst audit / α*", 2),
)
_DETAILS = (
    _AGENT,
    Column("mean_ratio", "mean ratio", 4),
    Column("seeds", digits=0),
    Column("median_seed_ratio", "median seed", 4),
    Column("p95_ratio", "95th pct."),
    Column("worst_ratio", "worst seen"),
    Column("infinite_ratios", "∞ ratios", 0),
    Column("mean_score", "score"),
    Column("gain_over_tos", "score over TOS"),
    Column("gap_to_bayes", "gap to bayes", 4),
    Column("audited_ratio", "audit ≥"),
    Column("audited_nominal_ratio", "nominal audit ≥"),
    Column("guarantee"),
    Column("override_rate", "overrides"),
    Column("guarantee_status", "guarantee is", None),
    Column("guarantee_scope", "for", None),
)


def _from_records(caption: str, columns: Sequence[Column], records: Iterable[Any]) -> Table:
    return Table(
        caption, columns, [[getattr(record, column.key) for column in columns] for record in records]
    )


def leaderboard(results: Results) -> Table:
    caption = (
        "Interquartile mean (IQM) of the score ALG/OPT over tasks and training seeds, with 95% intervals "
        "over the seeds. Compare only agents that ran on the same tasks."
    )
    return _from_records(caption, _LEADERBOARD, results.leaderboard)


def details(results: Results, task: str | None = None) -> Table:
    caption = (
        "Ratios are OPT/ALG and scores ALG/OPT, with 95% intervals over seeds and instances. "
        "An audit is a lower bound on the worst case; a guarantee is an upper one, if it is proven."
    )
    if task is None:
        return _from_records(caption, (_TASK, *_DETAILS), results.rows.values())
    return _from_records(caption, _DETAILS, results.rows_of(task))


def _by_task(results: Results, caption: str, value: Callable[[Row], float | None]) -> Table:
    limits = Column("optimal_ratio", "α*"), Column("randomized_ratio", "α_R")
    rows = [
        [name, *(task[limit.key] for limit in limits)]
        + [value(row) if (row := results.rows.get((name, agent))) else None for agent in results.agents]
        for name, task in results.tasks.items()
    ]
    return Table(caption, [_TASK, *limits, *map(Column, results.agents)], rows)


def summaries(results: Results) -> dict[str, Table]:
    """Return the tables for people, by file name."""
    return {
        "leaderboard": leaderboard(results),
        "mean_ratios": _by_task(
            results, "Mean OPT/ALG over test instances and training seeds.", lambda row: row.mean_ratio.value
        ),
        "worst_cases": _by_task(
            results,
            "The highest OPT/ALG that the audit found for any seed: a lower bound on the worst case.",
            lambda row: row.audited_ratio,
        ),
        "details": details(results),
    }


def records(results: Results) -> dict[str, Table]:
    """Return the tables for programs, by file name: every seed, and each row's worst sequence."""
    names = "mean_ratio", "mean_score", "mean_profit", "mean_sold"
    seeds = [
        [
            row.task,
            row.agent,
            cell["seed"],
            *(float(cell["summary"][name]) for name in names),
            cell["audit"] and float(cell["audit"]["ratio"]),
            cell["training_seconds"],
            cell.get("weights"),
        ]
        for row in results.rows.values()
        for cell in row.cells
    ]
    witnesses = [
        [row.task, row.agent, cell["seed"], *run]
        for row in results.rows.values()
        if (cell := worst_cell(row))
        for run in cell["audit"]["witness"]
    ]
    keys = "task", "agent", "seed"
    return {
        "seeds": Table(
            "", list(map(Column, (*keys, *names, "audited_ratio", "training_seconds", "weights"))), seeds
        ),
        "witnesses": Table("", list(map(Column, (*keys, "price", "sold", "buyers"))), witnesses),
    }


def worst_cell(row: Row) -> dict[str, Any] | None:
    """Return the record of the seed with the worst audit."""
    audited = [cell for cell in row.cells if cell["audit"]]
    return max(audited, key=lambda cell: float(cell["audit"]["ratio"]), default=None)
