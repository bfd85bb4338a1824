import json
import os
import sys
from typing import NamedTuple

import pytest

from oscc_bench.cli import main

os.environ.setdefault("OMP_NUM_THREADS", "1")  # Tests run side by side, and torch would take every core.


class Outcome(NamedTuple):
    status: int
    out: str
    err: str

    def json(self):
        def refuse(constant):
            raise AssertionError(f"{constant} is not valid JSON")

        return json.loads(self.out, parse_constant=refuse)


@pytest.fixture
def workdir(tmp_path, monkeypatch):
    """An empty working folder. Modules imported from it are forgotten afterwards."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    yield tmp_path
    for name, module in list(sys.modules.items()):
        if str(getattr(module, "__dict__", {}).get("__file__")).startswith(str(tmp_path)):
            del sys.modules[name]


@pytest.fixture
def oscc(workdir, capsys):
    """Run the command in this process. Its first argument is split at spaces."""

    def run(command, *more):
        status = main([*command.split(), *map(str, more)])
        return Outcome(status, *capsys.readouterr())

    return run
