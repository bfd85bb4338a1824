"""A run's result in a sentence."""

from oscc_bench.report.boards import Board, Standing
from oscc_bench.report.results import Results


def answer(results: Results) -> str:
    board, guaranteed = results.board, results.guaranteed_board
    if not board.ranked:
        return "No agent ran on every task, so none is ranked."
    first, *tied = (standing for standing in board.ranked if standing.rank == 1)
    tasks = f"{len(board.tasks)} tasks" if len(board.tasks) > 1 else "one task"
    said = f"Over {tasks} {first.agent} leads, with {_share(first)} of hindsight's profit"
    if tied:
        said += f", though {' and '.join(standing.agent for standing in tied[:3])} cannot be told from it"
    if guaranteed.ranked and (best := guaranteed.ranked[0]).agent != first.agent:
        said += f"; with a proven guarantee it is {best.agent}, with {_share(best)}"
        said += f" on the {len(guaranteed.tasks)} that have one" * (guaranteed.tasks != board.tasks)
    return " ".join([f"{said}.", *(_place(agent, board) for agent in results.newcomers[:3])])


def _share(standing: Standing) -> str:
    assert standing.mean_score is not None
    return f"{standing.mean_score.value:.1%}"


def _place(agent: str, board: Board) -> str:
    for standing in board.ranked:
        if standing.agent == agent:
            return f"{agent} has rank {standing.rank} of {len(board.ranked)}, with {_share(standing)}."
    return f"{agent} did not run on every task, so it has no rank."
