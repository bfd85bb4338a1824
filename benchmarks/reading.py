"""The time and memory for reading a price file, beside pandas with dates parsed."""

import json
import tempfile
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from measuring import median_seconds, peak_megabytes

from oscc_gym import read_history

ROWS = 1_000_000
_EUROPEAN = {"sep": ";", "decimal": ",", "parse_dates": [0], "dayfirst": True}


def files() -> dict[str, tuple[str, dict[str, Any] | None]]:
    """Return each file's text, and what `pandas.read_csv` needs to be told of it."""
    times = (np.datetime64("2020-01-01T00:00") + np.arange(ROWS)).tolist()
    pairs = list(zip(times, np.random.default_rng(0).uniform(1, 2000, ROWS).round(2).tolist(), strict=True))
    plain = "".join(f"{time},{price}\n" for time, price in pairs)
    european = "".join(
        f"{time:%d.%m.%Y %H:%M};{str(price).replace('.', ',')}\n" for time, price in pairs[::-1]
    )
    return {
        "plain CSV": (f"time,price\n{plain}", {"parse_dates": [0]}),
        "European CSV, newest first": (f"Datum;Preis\n{european}", _EUROPEAN),
        "the same with €": ("Datum;Preis\n" + european.replace("\n", " €\n"), _EUROPEAN),
        "JSON": (json.dumps([{"time": str(time), "price": price} for time, price in pairs]), None),
    }


def main() -> None:
    print("| file | seconds | times pandas' | peak MB |\n|---|---:|---:|---:|")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "prices"
        for name, (text, options) in files().items():
            path.write_text(text, encoding="utf-8")
            read = partial(read_history, path)
            reference = (
                partial(pd.read_json, path) if options is None else partial(pd.read_csv, path, **options)
            )
            ours, theirs = median_seconds(read, reference, rounds=3)
            print(f"| {name} | {ours:.1f} | {ours / theirs:.1f} | {peak_megabytes(read):.0f} |")


if __name__ == "__main__":
    main()
