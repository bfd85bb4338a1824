"""A run's folder. Every file is named by the hash of all that decides it, so none is ever reused wrongly.

run.json                   the format version, and the cells that the last command asked for
cells/KEY.json             one task, agent and seed: its settings, versions and results
weights/KEY.safetensors    a policy trained for the run, with its processor time in KEY.json
"""

import hashlib
import json
import os
from pathlib import Path
from typing import Any

from oscc_agents.toolkit import Network
from oscc_bench.display.text import to_json
from oscc_gym import InputError
from oscc_gym.toolkit import write_atomically

FORMAT_VERSION = 1


def key_of(settings: dict[str, Any]) -> str:
    return hashlib.sha256(json.dumps(settings, sort_keys=True).encode()).hexdigest()[:20]


class Store:
    def __init__(self, folder: str | os.PathLike[str]) -> None:
        self.folder = Path(folder)

    def read(self, name: str) -> dict[str, Any] | None:
        """Return a stored record, or None if it is missing or damaged and must be made again."""
        try:
            record = json.loads((self.folder / name).read_bytes())
            newer = record["format_version"] > FORMAT_VERSION
        except (OSError, ValueError, KeyError, TypeError):
            return None
        if newer:
            raise InputError(
                f"{self.folder / name} has results format {record['format_version']}, and this release "
                f"reads up to {FORMAT_VERSION}; upgrade oscc-gym."
            )
        digest = record.pop("digest", None)
        return record if digest == key_of(record) else None

    def write(self, name: str, record: dict[str, Any], indent: int | None = None) -> None:
        plain = json.loads(to_json({"format_version": FORMAT_VERSION, **record}))
        write_atomically(self.folder / name, to_json({**plain, "digest": key_of(plain)}, indent) + "\n")

    def cell(self, key: str) -> dict[str, Any] | None:
        return self.read(f"cells/{key}.json")

    def weights(self, key: str) -> Network | None:
        try:
            return Network.load(self.folder / f"weights/{key}.safetensors")
        except InputError:
            return None
