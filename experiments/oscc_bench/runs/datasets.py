"""The public price files of the suite `real`. They are fetched when needed, and checked by hash."""

import hashlib
import logging
import os
from pathlib import Path
from typing import NamedTuple

from oscc_gym import InputError
from oscc_gym.toolkit import look_up

_GITHUB = "https://raw.githubusercontent.com"
_EIA = "U.S. Energy Information Administration, through {}; ODC-PDDL-1.0"
_SMARD = "Bundesnetzagentur, SMARD.de, through {}; CC BY 4.0"


class Dataset(NamedTuple):
    url: str
    sha256: str
    credit: str


def _on_github(repository: str, commit: str, path: str, sha256: str, credit: str) -> Dataset:
    return Dataset(f"{_GITHUB}/{repository}/{commit}/{path}", sha256, credit.format(repository))


DATASETS = {
    "henry_hub_daily.csv": _on_github(
        "datasets/natural-gas",
        "f7771269b6241e01e6b88408da03723029e2e82d",
        "data/daily.csv",
        "f0ecf69a093f7e6053a9cbba07053a54adf85bd4c23dd1994f0732d4770905da",
        _EIA,
    ),
    "brent_daily.csv": _on_github(
        "datasets/oil-prices",
        "2d75ce3a792c2f152619c10272e86052be3a8390",
        "data/brent-daily.csv",
        "b5908edde7a195aca26d8bcc9993c38899fa579b0415796616a1469eee0d4dd4",
        _EIA,
    ),
    "smard_day_ahead_daily.csv": _on_github(
        "cebns/smard-analysis",
        "414c8de0dda5739b7eef100316799328a76e5895",
        "data/Gro_handelspreise_2019_2024_Tag.csv",
        "8ae8779d1ed9230f9666e688dfd3af1c9d631066982280c1d513fd8dd6d780c6",
        _SMARD,
    ),
    "smard_day_ahead_hourly.csv": _on_github(
        "EnergyTrading2026/datascience",
        "0f7fb0a8821a9e810cb1849df6a18c041567a2dc",
        "data/optimization/raw/Gro_handelspreise_202403010000_202603020000_Stunde.csv",
        "c1cb9f1ff6e370cb436c7587a4d76d63503646bb7cf63f910ab8fab485275a47",
        _SMARD,
    ),
}


def locate(name: str, folder: str | os.PathLike[str] | None) -> Path:
    """Return the file in `folder`, or without one in the user's cache, which is filled if need be."""
    dataset = look_up("dataset", name, DATASETS)
    if folder is None:
        return _fetch(name, dataset)
    path = Path(folder) / name
    if not path.is_file():
        raise InputError(f"{path} is missing; save {dataset.url} there.")
    if hashlib.sha256(path.read_bytes()).hexdigest() != dataset.sha256:
        raise InputError(
            f"{path} is not the file that the suite is pinned to; save {dataset.url} there, unchanged."
        )
    return path


def _fetch(name: str, dataset: Dataset) -> Path:
    import pooch

    logger = pooch.get_logger()
    level = logger.level
    logger.setLevel(logging.WARNING)
    try:
        downloader = pooch.HTTPDownloader(timeout=20)
        return Path(
            pooch.retrieve(
                dataset.url, dataset.sha256, name, pooch.os_cache("oscc-gym"), downloader=downloader
            )
        )
    except (OSError, ValueError) as error:
        cause = "it does not have the pinned hash" if type(error) is ValueError else type(error).__name__
        wanted = "; ".join(f"{each.url} as {file}" for file, each in DATASETS.items())
        raise InputError(
            f"cannot download {name} ({cause}). Save these in one folder, and pass it as --data DIR: {wanted}"
        ) from None
    finally:
        logger.setLevel(level)
