"""The wall time of `oscc compare`, compiling and again. Other installs' `oscc` are timed in turns with it."""

import os
import subprocess
import sys
import tempfile
from functools import partial

from measuring import median_seconds


def compare(command: str, cache: str | None) -> None:
    with tempfile.TemporaryDirectory() as empty:
        environment = os.environ | {"NUMBA_CACHE_DIR": cache or empty}
        subprocess.run([command, "compare"], env=environment, capture_output=True, check=True)


def main() -> None:
    commands = ["oscc", *sys.argv[1:]]
    first = median_seconds(*(partial(compare, command, None) for command in commands), rounds=3)
    with tempfile.TemporaryDirectory() as cache:
        again = median_seconds(*(partial(compare, command, cache) for command in commands))
    print("| command | compiling, s | again, s |\n|---|---:|---:|")
    for command, compiling, cached in zip(commands, first, again, strict=True):
        print(f"| {command} | {compiling:.1f} | {cached:.1f} |")


if __name__ == "__main__":
    main()
