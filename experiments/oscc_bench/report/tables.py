"""The tables of a report."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

from oscc_bench.report.formats import Column, Table
from oscc_bench.report.results import Results, Row

_TASK, _AGENT = Column("task", digits=None), Column("agent", digits=None)
_LEADERBOARD = (
    Column("rank", digits=0),
    _AGENT,
    Column("mean_score", "mean score"),
    Column("worst_score", "worst task"),
    Column("worst_task", "which is", None),
    Column("gap_closed", "gap closed", 2),
    Column("score", "IQM"),
    Column("tasks", digits=0),
    Column("infinite_ratios", "∞ ratios", 0),
)
_FURTHER = (
    Column("tos_score", "TOS's IQM"),
    Column("beats_tos", "P(beats TOS)", 2),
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


def _from_records(caption: str, columns: Sequence[Column], records: Iterable[Any], results: Results) -> Table:
    rows = [
        [
            label(record.agent, results) if column is _AGENT else getattr(record, column.key)
            for column in columns
        ]
        for record in records
    ]
    return Table(caption, columns, rows)


def label(agent: str, results: Results) -> str:
    return f"{agent} (published)" if agent in results.published else agent


def leaderboard(results: Results) -> Table:
    board = results.board
    left_out = [task for task in results.tasks if task not in board.tasks]
    caption = (
        f"Any agent, by mean score on {len(board.tasks)} task(s)"
        + (f", which leaves out {', '.join(left_out)}" if left_out else "")
        + ". Agents that the 95% intervals of their difference cannot separate share a rank."
        + " One that lacks a task has none."
    )
    return _from_records(caption, (*_LEADERBOARD, *_FURTHER), board.standings, results)


def guaranteed(results: Results) -> Table:
    board = results.guaranteed_board
    caption = (
        f"Agents with a proven guarantee, by mean score on the {len(board.tasks)} task(s) that have one."
    )
    columns = *_LEADERBOARD[:-2], Column("guarantee_over_optimal", "guarantee / α*", 2)
    return _from_records(caption, columns, board.standings, results)


def brief(table: Table) -> Table:
    """Return a leaderboard without its further columns."""
    kept = [place for place, column in enumerate(table.columns) if column not in _FURTHER]
    return Table(
        table.caption, [table.columns[n] for n in kept], [[row[n] for n in kept] for row in table.rows]
    )


def details(results: Results, task: str | None = None) -> Table:
    caption = (
        "Ratios are OPT/ALG and scores ALG/OPT, with 95% intervals over seeds and instances. "
        "An audit is a lower bound on the worst case; a guarantee is an upper one, if it is proven."
    )
    if task is None:
        return _from_records(caption, (_TASK, *_DETAILS), results.rows.values(), results)
    return _from_records(caption, _DETAILS, results.rows_of(task), results)


def by_task(
    results: Results, caption: str, value: Callable[[Row], float | None], with_published: bool = True
) -> Table:
    agents = [agent for agent in results.agents if with_published or agent not in results.published]
    limits = Column("optimal_ratio", "α*"), Column("randomized_ratio", "α_R")
    rows = [
        [name, *(task[limit.key] for limit in limits)]
        + [value(row) if (row := results.rows.get((name, agent))) else None for agent in agents]
        for name, task in results.tasks.items()
    ]
    return Table(caption, [_TASK, *limits, *(Column(label(agent, results)) for agent in agents)], rows)


def summaries(results: Results) -> dict[str, Table]:
    """Return the tables for people, by file name."""
    return {
        "leaderboard": leaderboard(results),
        "guaranteed": guaranteed(results),
        "mean_scores": by_task(
            results,
            "Mean score, ALG/OPT, over test instances and training seeds.",
            lambda row: row.mean_score,
        ),
        "mean_ratios": by_task(
            results, "Mean OPT/ALG over test instances and training seeds.", lambda row: row.mean_ratio.value
        ),
        "worst_cases": by_task(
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
    width = max(map(len, witnesses), default=6)  # Only orders have quantities.
    witnesses = [row + [None] * (width - len(row)) for row in witnesses]
    return {
        "seeds": Table(
            "", list(map(Column, (*keys, *names, "audited_ratio", "training_seconds", "weights"))), seeds
        ),
        "witnesses": Table(
            "", list(map(Column, (*keys, "price", "sold", "buyers", "quantities")[:width])), witnesses
        ),
    }


def worst_cell(row: Row) -> dict[str, Any] | None:
    """Return the record of the seed with the worst audit."""
    audited = [cell for cell in row.cells if cell["audit"]]
    return max(audited, key=lambda cell: float(cell["audit"]["ratio"]), default=None)
