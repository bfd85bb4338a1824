"""The published results that ship in the wheel, and which of them a run can be ranked among."""

from pathlib import Path

from oscc_bench.runs.suite import Suite
from oscc_bench.storage.store import PUBLISHED, Store, key_of
from oscc_gym.toolkit import write_atomically

SHIPPED = Path(__file__).parent / "published"


def join_published(suite: Suite, store: Store) -> list[str]:
    """Return the tasks whose test instances are a published run's, and put that run into the folder.

    The copy keeps the folder's report the same in later releases.
    """
    source = SHIPPED / f"{suite.name}.zip"
    manifest = Store(source).read("run.json") if source in SHIPPED.glob("*.zip") else None
    if manifest is None or (manifest["episodes"], manifest["test_seed"]) != (suite.episodes, suite.test_seed):
        return []
    theirs = {task["name"]: task["problem"] for task in manifest["tasks"]}
    tasks = [task.name for task in suite.tasks if theirs.get(task.name) == key_of(task.problem.describe())]
    if tasks:
        write_atomically(store.folder / PUBLISHED, source.read_bytes())
    return tasks
