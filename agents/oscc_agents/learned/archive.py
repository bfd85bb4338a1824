"""The container of weights and saved sellers: arrays and a JSON record, with a version and a checksum.

A file is safetensors with one metadata entry, `oscc`. That is the record, with `format_version` and a
`sha256` over all the rest.
"""

import hashlib
import json
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import safetensors
import safetensors.numpy
from numpy.typing import NDArray

from oscc_gym import InputError
from oscc_gym.toolkit import MAX_FILE_BYTES

Arrays = dict[str, NDArray[Any]]


@dataclass(frozen=True)
class Archive:
    """One kind of file."""

    kind: str
    version: int
    """The newest format."""
    remedy: str
    """What to do about a damaged file."""

    def pack(self, record: dict[str, Any], arrays: Arrays, version: int | None = None) -> bytes:
        arrays = {name: np.ascontiguousarray(values) for name, values in arrays.items()}
        record = json.loads(json.dumps({**record, "format_version": version or self.version}))
        record["sha256"] = _digest(record, arrays)
        return safetensors.numpy.save(arrays, {"oscc": json.dumps(record, sort_keys=True, allow_nan=False)})

    @staticmethod
    def kind_of(data: bytes) -> str | None:
        try:
            return str(_record_in(data).get("kind", "weights"))
        except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
            return None

    def unpack(self, data: bytes, source: str) -> tuple[dict[str, Any], Arrays]:
        try:
            record = _record_in(data)
            newer = record["format_version"] > self.version
            same_kind = record.get("kind", "weights") == self.kind
        except (ValueError, KeyError, TypeError, RecursionError):
            raise self.damaged(source) from None
        if not same_kind:
            raise InputError(f"{source} is a {record.get('kind', 'weights')} file, not a {self.kind} file.")
        if newer:
            raise InputError(
                f"{source} has {self.kind} format {record['format_version']}, and this release reads up to "
                f"{self.version}; upgrade oscc-gym."
            )
        try:
            arrays = safetensors.numpy.load(data)
        except safetensors.SafetensorError:
            raise self.damaged(source) from None
        if record.pop("sha256", None) != _digest(record, arrays):
            raise self.damaged(source)
        return record, arrays

    def read(self, path: str | os.PathLike[str]) -> bytes:
        try:
            if Path(path).stat().st_size > MAX_FILE_BYTES:
                raise InputError(
                    f"{path} is above the limit of {MAX_FILE_BYTES >> 20} MB for a {self.kind} file."
                )
            return Path(path).read_bytes()
        except OSError as error:
            raise InputError(
                f"cannot read the {self.kind} {path}: {error.strerror}; check the path."
            ) from None

    def damaged(self, source: str) -> InputError:
        return InputError(f"{source} is damaged, or is not a {self.kind} file; {self.remedy}.")


def _record_in(data: bytes) -> Any:
    header = json.loads(data[8 : 8 + int.from_bytes(data[:8], "little")])
    return json.loads(header["__metadata__"]["oscc"])


def _digest(record: dict[str, Any], arrays: Arrays) -> str:
    digest = hashlib.sha256(json.dumps(record, sort_keys=True).encode())
    for name in sorted(arrays):
        digest.update(f"{name}{arrays[name].shape}".encode() + arrays[name].tobytes())
    return digest.hexdigest()
