"""A live seller's state, format 1: what `files.py` saves, with the policy's hash in place of the agent."""

import hashlib
import os
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from oscc_agents.learned.archive import Archive
from oscc_agents.seller import files
from oscc_gym import InputError
from oscc_gym.toolkit import check_writable, write_atomically

STATE = Archive("seller's state", 1, "restore it from a copy, or remove it to begin with nothing sold")


class StateFile:
    """Locked from the moment it is opened. The system lets go of the lock if the process dies."""

    def __init__(self, path: str | os.PathLike[str], policy: bytes) -> None:
        self.path, self._policy = Path(path).resolve(), hashlib.sha256(policy).hexdigest()
        check_writable(self.path)
        self._lock = FileLock(f"{self.path}.lock", timeout=0, thread_local=False)
        try:
            self._lock.acquire()
        except Timeout:
            raise InputError(
                f"{path} is in use by another seller; stop that one, or use another file."
            ) from None

    def read(self) -> dict[str, Any] | None:
        if not self.path.exists():
            return None
        state = files.unpack(STATE, STATE.read(self.path), str(self.path))
        if state.pop("policy") != self._policy:
            raise InputError(
                f"{self.path} is the state of another policy; use that policy, or a new state file."
            )
        return state

    def write(self, state: dict[str, Any]) -> None:
        if not self._lock.is_locked:
            raise InputError(f"this seller has closed {self.path}; open it again.")
        write_atomically(self.path, files.pack(STATE, state | {"policy": self._policy}))

    def close(self) -> None:
        self._lock.release()
