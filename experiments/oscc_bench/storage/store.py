"""A run's folder. Every file is named by the hash of all that decides it, so none is ever reused wrongly.

run.json                   the format version, and the cells that the last command asked for
cells/KEY.json             one task, agent and seed: its settings, versions and results
weights/KEY.safetensors    a policy trained for the run, with its processor time in KEY.json
published.zip              the published run that this one is ranked among, if there is one

A zip archive of such a folder is read alike.
"""

import hashlib
import io
import json
import os
import zipfile
import zlib
from collections.abc import Iterable
from functools import cached_property
from pathlib import Path
from typing import Any

from oscc_agents.toolkit import Network
from oscc_bench.display.text import to_json
from oscc_gym import InputError
from oscc_gym.toolkit import MAX_FILE_BYTES, write_atomically

FORMAT_VERSION = 1
PUBLISHED, ARCHIVE = "published.zip", "results.zip"


def key_of(settings: dict[str, Any]) -> str:
    return hashlib.sha256(json.dumps(settings, sort_keys=True).encode()).hexdigest()[:20]


class Store:
    def __init__(self, folder: str | os.PathLike[str]) -> None:
        self.folder = Path(folder)

    @classmethod
    def to_read(cls, path: str | os.PathLike[str]) -> "Store":
        """A folder that holds only the archive of a run stands for it."""
        archive = Path(path) / ARCHIVE
        return cls(archive if archive.is_file() and not (Path(path) / "run.json").exists() else path)

    @cached_property
    def _archive(self) -> zipfile.ZipFile:
        return zipfile.ZipFile(io.BytesIO(self.folder.read_bytes()))

    def _bytes(self, name: str) -> bytes:
        if not self.folder.is_file():
            return (self.folder / name).read_bytes()
        try:
            with self._archive.open(name) as file:
                return file.read(MAX_FILE_BYTES)
        except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:
            raise ValueError(error) from None

    def archive(self, path: str | os.PathLike[str], names: Iterable[str]) -> None:
        """Write these files into a zip archive. The same files give the same bytes."""
        with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
            for name in sorted(set(names)):
                archive.writestr(zipfile.ZipInfo(name), self._bytes(name), zipfile.ZIP_DEFLATED, 9)
        write_atomically(path, file.getvalue())

    def read(self, name: str) -> dict[str, Any] | None:
        """Return a stored record, or None if it is missing or damaged and must be made again."""
        try:
            record = json.loads(self._bytes(name))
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
