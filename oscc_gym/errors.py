"""The errors that a caller can mend."""

import difflib
from collections.abc import Iterable, Mapping
from typing import TypeVar

from gymnasium.error import InvalidAction, ResetNeeded

_Value = TypeVar("_Value")


class InputError(ValueError):
    """Bad input. The message names the cause and the fix."""


class UnavailableError(InputError):
    """The agent, or the tool, exists but cannot run on this problem."""


class ActionError(InputError, InvalidAction):
    """An action outside the action space."""


class ArgumentError(InputError, TypeError):
    """A keyword that an environment does not take. Libraries try one out, and expect Python's own error."""


class NoEpisodeError(ResetNeeded, RuntimeError):
    """A step before the first reset or after the last buyer."""


def unknown_name(kind: str, name: object, valid: Iterable[str]) -> InputError:
    """Return the error for a misspelt name, with the nearest valid one."""
    by_folded = {choice.casefold(): choice for choice in valid}
    nearest = difflib.get_close_matches(str(name).casefold(), by_folded, n=1, cutoff=0.3)
    hint = f" did you mean {by_folded[nearest[0]]!r}?" if nearest else ""
    return InputError(f"unknown {kind} {name!r}:{hint} Choose from {', '.join(by_folded.values())}.")


def look_up(kind: str, name: str, registry: Mapping[str, _Value]) -> _Value:
    if not isinstance(name, str) or name not in registry:
        raise unknown_name(kind, name, registry)
    return registry[name]
