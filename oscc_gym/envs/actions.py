"""From what an agent returned to one checked number for each seller."""

from typing import Any

import numpy as np

from oscc_gym._numeric import Bools, Floats, Ints
from oscc_gym.envs.dynamics import action_check
from oscc_gym.errors import ActionError
from oscc_gym.parts import Mechanism

_FLOAT, _INT = np.dtype(np.float64), np.dtype(np.int64)  # Quicker to use than the types, at every step.


def as_actions(mechanism: Mechanism, actions: Any, count: int) -> Floats | Ints:
    """Return one number for each seller."""
    try:
        values = np.asarray(actions)
    except ValueError:
        values = np.asarray(None)
    if values.dtype.kind not in "biuf":
        raise ActionError(f"invalid action {actions!r:.60}; {mechanism.expected_action}.")
    if values.size != count:
        raise ActionError(
            f"expected {count} action(s), one for each observation, got shape {values.shape}; "
            f"{mechanism.expected_action}."
        )
    return values.ravel() if values.dtype == _INT else values.astype(_FLOAT).ravel()


def checked_actions(mechanism: Mechanism, actions: Any, count: int, waiting: Bools | None = None) -> Floats:
    """Return the actions as they are played. Those of sellers with no `waiting` buyer are ignored."""
    values = as_actions(mechanism, actions, count).astype(_FLOAT)
    if waiting is not None:
        values[~waiting] = 0.0
    index = action_check(mechanism)(values)
    if index >= 0:
        where = f" in environment {index}" if count > 1 else ""
        raise ActionError(f"invalid action {values[index]:g}{where}; {mechanism.expected_action}.")
    return values
