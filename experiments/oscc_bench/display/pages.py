"""HTML from a template. Text is escaped, and pictures are embedded."""

import base64
import re
from pathlib import Path
from typing import Any

import jinja2
from matplotlib.figure import Figure

from oscc_bench.display import plots
from oscc_bench.display.text import figure, printable


def render_page(template: Path, **values: Any) -> str:
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
    environment.filters |= {"figure": figure, "text": printable, "embedded": _embedded}
    return environment.from_string(template.read_text(encoding="utf-8")).render(**values)


def _embedded(picture: Figure) -> str:
    """Return a picture as a data URI, with its coordinates cut to a tenth of a point."""
    drawing = re.sub(
        r"<(path|use)\b[^>]*>",
        lambda tag: re.sub(r"(\d\.\d)\d{3,}", r"\1", " ".join(tag[0].split())),
        plots.render(picture, "svg").decode(),
    )
    return "data:image/svg+xml;base64," + base64.b64encode(re.sub(r"\n +<", "<", drawing).encode()).decode()
