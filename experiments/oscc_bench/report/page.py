"""The report as one HTML page that loads nothing and runs nothing."""

import base64
import re
from pathlib import Path

import jinja2
from matplotlib.figure import Figure

from oscc_bench.display import plots
from oscc_bench.display.text import figure, printable
from oscc_bench.report import charts, tables
from oscc_bench.report.formats import Table
from oscc_bench.report.results import Results
from oscc_gym import Setup

_TASK_CHARTS = {
    "Mean ratio against audited worst case": charts.average_against_worst,
    "Validation score during training": charts.learning_curves,
    "Acceptance boundaries over TOS's threshold": charts.boundaries,
    "The worst sequence found for each agent": charts.witnesses,
}


def to_html(results: Results, summaries: dict[str, Table], overview: Figure) -> str:
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
    environment.filters |= {"figure": figure, "text": printable, "embedded": _embedded}
    tasks = [
        {
            **task,
            "setup": Setup(**task["setup"]),
            "table": tables.details(results, name),
            "charts": {text: chart for text, draw in _TASK_CHARTS.items() if (chart := draw(results, name))},
            "absent": {
                cell["agent"]: cell["message"] for cell in results.unavailable if cell["task"] == name
            },
        }
        for name, task in results.tasks.items()
    ]
    return environment.from_string(Path(__file__).with_name("page.html").read_text(encoding="utf-8")).render(
        run=results.manifest,
        failures=results.failures,
        tables=summaries,
        overview=overview,
        profiles=charts.profiles(results),
        tasks=tasks,
    )


def _embedded(picture: Figure) -> str:
    """Return a picture as a data URI, with its coordinates cut to a tenth of a point."""
    drawing = re.sub(
        r"<(path|use)\b[^>]*>",
        lambda tag: re.sub(r"(\d\.\d)\d{3,}", r"\1", " ".join(tag[0].split())),
        plots.render(picture, "svg").decode(),
    )
    return "data:image/svg+xml;base64," + base64.b64encode(re.sub(r"\n +<", "<", drawing).encode()).decode()
