"""The optional dependencies."""

import importlib.util

from oscc_gym import InputError


def require_extra(module: str, extra: str = "train") -> None:
    """Say how to install an optional dependency that is missing."""
    if importlib.util.find_spec(module) is None:
        raise InputError(
            f"this needs {module}, from the {extra} extra; install it with: pip install 'oscc-gym[{extra}]'"
        )
