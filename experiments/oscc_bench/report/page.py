"""The report as one HTML page that loads nothing and runs nothing."""

from pathlib import Path

from matplotlib.figure import Figure

from oscc_bench.display.pages import render_page
from oscc_bench.report import charts, tables
from oscc_bench.report.answer import answer
from oscc_bench.report.formats import Table
from oscc_bench.report.results import Results
from oscc_gym.toolkit import problem_from

_TASK_CHARTS = {
    "Mean ratio against audited worst case": charts.average_against_worst,
    "Validation score during training": charts.learning_curves,
    "Acceptance boundaries over TOS's threshold": charts.boundaries,
    "The worst sequence found for each agent": charts.witnesses,
}


def to_html(results: Results, summaries: dict[str, Table], overview: Figure) -> str:
    tasks = [
        {
            **task,
            "setup": problem_from(task).setup,
            "table": tables.details(results, name),
            "charts": {text: chart for text, draw in _TASK_CHARTS.items() if (chart := draw(results, name))},
            "absent": {
                cell["agent"]: cell["message"] for cell in results.unavailable if cell["task"] == name
            },
        }
        for name, task in results.tasks.items()
    ]
    return render_page(
        Path(__file__).with_name("page.html"),
        run=results.manifest,
        failures=results.failures,
        answer=answer(results),
        boards={
            "Any agent": tables.brief(summaries["leaderboard"]),
            "With a proven guarantee": summaries["guaranteed"],
        },
        tables=summaries,
        overview=overview,
        profiles=charts.profiles(results),
        tasks=tasks,
    )
