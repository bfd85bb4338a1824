"""The time and memory for reading a price file, as it grows."""

import json
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from measuring import peak_megabytes, seconds

from oscc_gym import read_prices


def texts(rows: int) -> dict[str, str]:
    times = (np.datetime64("2020-01-01T00:00") + np.arange(rows)).tolist()
    pairs = list(zip(times, np.random.default_rng(0).uniform(1, 2000, rows).round(2).tolist(), strict=True))
    return {
        "plain CSV": "time,price\n" + "".join(f"{time},{price}\n" for time, price in pairs),
        "European CSV, newest first": "Datum;Preis\n"
        + "".join(f"{time:%d.%m.%Y %H:%M};{str(price).replace('.', ',')} €\n" for time, price in pairs[::-1]),
        "JSON": json.dumps([{"time": str(time), "price": price} for time, price in pairs]),
    }


def main() -> None:
    print("| file | rows | seconds | peak MB |\n|---|---:|---:|---:|")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "prices"
        for rows in (100_000, 1_000_000):
            for name, text in texts(rows).items():
                path.write_text(text, encoding="utf-8")
                read = partial(read_prices, path)
                print(f"| {name} | {rows:,} | {seconds(read):.1f} | {peak_megabytes(read):.0f} |")


if __name__ == "__main__":
    main()
