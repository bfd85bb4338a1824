"""Valid JSON for values that may be infinite, and text that is safe to show."""

import json
import math
import re
from typing import Any


def to_json(value: Any, indent: int | None = None) -> str:
    """Return strict JSON. An infinite number becomes the string "Infinity", which `float` reads back."""
    return json.dumps(
        _plain(value), indent=indent, allow_nan=False, separators=None if indent else (",", ":")
    )


def _plain(value: Any) -> Any:
    if hasattr(value, "tolist"):  # NumPy's types, without the import that would slow `oscc --help`.
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else "Infinity" if value > 0 else "-Infinity"
    return value


def printable(text: object) -> str:
    """Return text on one line, with control and direction characters spelt out so that they cannot act."""
    pattern = r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]"
    return re.sub(pattern, lambda found: ascii(found[0])[1:-1], str(text))


def as_csv_text(value: Any) -> Any:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    if not isinstance(value, str):
        return value
    is_formula = value.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{printable(value)}" if is_formula else printable(value)


def figure(value: float | str | None, digits: int = 3, missing: str = "–") -> str:
    """Return a number for a table."""
    if value is None:
        return missing
    number = float(value)
    if math.isinf(number):
        return "∞"
    return f"{number:,.{digits}f}" if abs(number) < 1e9 else f"{number:.3g}"
