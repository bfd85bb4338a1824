"""SB3's `.zip` files."""

import json
import os
import zipfile
from typing import Any

import stable_baselines3

from oscc_gym import InputError


def load_model(path: str | os.PathLike[str]) -> Any:
    """Load a PPO, A2C, DQN, SAC or TD3 `.zip`. This runs the pickled code inside it."""
    try:
        with zipfile.ZipFile(path) as archive:
            data = json.loads(archive.read("data"))
        package, family = data["policy_class"]["__module__"].split(".")[:2]
    except (OSError, zipfile.BadZipFile, KeyError, ValueError) as error:
        raise InputError(f"cannot read {path} as an SB3 model ({error}); check the file.") from None
    if package != "stable_baselines3":
        raise InputError(f"{path} holds a policy from {package}; load it yourself in a module:factory.")
    name = family.upper() if family != "common" else "PPO" if "clip_range" in data else "A2C"
    return getattr(stable_baselines3, name).load(path, device="cpu")
