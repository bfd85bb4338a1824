"""Run a suite's published agents, and write its archive, tables and picture into experiments/results/.

    python experiments/publish.py v2 [--agents tos,ppo] [--jobs 2] [--data DIR]

Whatever the archive holds already is reused, and stays in it. A compact copy goes into the wheel.
"""

import argparse
import shutil
import tempfile
import zipfile
from pathlib import Path
from typing import Any

import oscc_bench
from oscc_bench.runs.published import SHIPPED
from oscc_bench.storage.store import ARCHIVE, Store

RESULTS = Path(__file__).parent / "results"


def files_of(manifest: dict[str, Any], *, weights: bool) -> list[str]:
    cells = [cell for cell in manifest["cells"] if "key" in cell]
    trained = [cell["weights"] for cell in cells if "weights" in cell and weights]
    weight_files = [f"weights/{key}.{suffix}" for key in trained for suffix in ("json", "safetensors")]
    return ["run.json", *(f"cells/{cell['key']}.json" for cell in cells), *weight_files]


def write_compact(store: Store, manifest: dict[str, Any], path: Path) -> None:
    """Keep each instance's score, to four digits, and leave out the weights and all that is only drawn."""
    with tempfile.TemporaryDirectory() as folder:
        compact, names = Store(folder), files_of(manifest, weights=False)
        compact.write("run.json", manifest)
        for name in names[1:]:
            cell = store.read(name) or {}
            scores = [float(f"{score:.4g}") for score in cell["scores"]]
            audit = cell["audit"] and cell["audit"] | {"witness": []}
            compact.write(name, cell | {"scores": scores, "audit": audit, "boundary": None, "curve": None})
        compact.archive(path, names)


def publish(suite: str, folder: Path) -> None:
    store, target = Store(folder), RESULTS / suite
    manifest: dict[str, Any] = (store.read("run.json") or {}) | {"published_tasks": []}
    store.write("run.json", manifest, indent=1)
    store.archive(target / ARCHIVE, files_of(manifest, weights=True))
    if suite != "v1":  # A run of v1 shows only the agents that it names.
        write_compact(store, manifest, SHIPPED / f"{suite}.zip")
    oscc_bench.write_report(folder)
    shutil.copy(folder / "overview.png", target)
    shutil.copytree(folder / "tables", target / "tables", dirs_exist_ok=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("suite")
    parser.add_argument("--agents", help="add only these; by default all of the suite's file in results/")
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--data")
    options = parser.parse_args()
    suite = oscc_bench.load_suite(RESULTS / f"{options.suite}.toml", options.data)
    archive, folder = RESULTS / options.suite / ARCHIVE, Path("runs") / f"published-{options.suite}"
    wanted = options.agents.split(",") if options.agents else [entry.name for entry in suite.agents]
    if archive.exists():
        wanted += oscc_bench.read_results(archive).agents
        with zipfile.ZipFile(archive) as packed:
            packed.extractall(folder)
    agents = [entry.name for entry in suite.agents if entry.name in wanted]
    results = oscc_bench.run(suite, folder, agents, jobs=options.jobs)
    if results.failures:
        raise SystemExit(f"nothing is published, since cells failed: {results.failures}")
    publish(options.suite, folder)


if __name__ == "__main__":
    main()
