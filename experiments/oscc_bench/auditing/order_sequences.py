"""Hostile sequences of orders: staircases, floods at what an agent refused, and random changes."""

from collections.abc import Iterator

import numpy as np

from oscc_gym.bundles import OrderSetup
from oscc_gym.toolkit import PAYMENT, Bools, Floats, Ints, catalogue, unit_prices

_LEVELS = 96
_MOST_RESOURCES = 6


def priced(prices: Floats, bundles: Ints) -> Floats:
    """Return orders of these bundles, in turn, at these prices for a unit."""
    quantities = np.resize(bundles, (len(prices), bundles.shape[1]))
    return np.column_stack([prices * quantities.sum(axis=1), quantities])


def shapes(setup: OrderSetup) -> list[Ints]:
    """Return lists of bundles to ask for in turn: single units and the most, of all resources and of one."""
    singles, bundles = np.eye(len(setup.resources), dtype=np.int64), catalogue(setup)[0]
    scarcest = singles[np.argsort(setup.capacities, kind="stable")[:_MOST_RESOURCES], None]
    largest = bundles[bundles.sum(axis=1) == setup.max_size]
    found = [singles, singles * setup.max_quantity, largest, *scarcest, *scarcest * setup.max_quantity]
    return list({shape.tobytes(): shape for shape in found}.values())


def flood(setup: OrderSetup, price: float, bundles: Ints) -> Floats:
    """Return enough orders at one price to take all of the resources that they ask for."""
    asked = bundles.sum(axis=0)
    rounds = np.ceil(setup.capacities[asked > 0] / asked[asked > 0]).max()
    return priced(np.full(min(int(rounds) * len(bundles), setup.k), price), bundles)


def openings(setup: OrderSetup) -> Iterator[Floats]:
    """Yield one cheap order; a flood of them, and then of dear ones; and fine staircases."""
    for bundles in shapes(setup):
        yield priced(np.array([setup.p_min]), bundles)
    for bundles in shapes(setup):
        cheap = flood(setup, setup.p_min, bundles)
        yield cheap
        yield np.vstack([cheap, flood(setup, setup.p_max, bundles)])
        rising = np.geomspace(setup.p_min, setup.p_max, max(2 * len(cheap), _LEVELS))
        yield np.vstack([cheap[: len(cheap) // 2], priced(rising, bundles)])


def after_refusal(setup: OrderSetup, orders: Floats, sales: Bools, rng: np.random.Generator) -> Floats:
    """Keep only the sales before one refused order, and go on with a flood at its price."""
    refused = np.flatnonzero(~sales & (orders[:, PAYMENT] > 0))
    if not len(refused):
        return np.vstack([orders, flood(setup, setup.p_max, _any_shape(setup, rng))])
    last = refused[-1] if rng.random() < 0.3 else rng.choice(refused)
    bundles = orders[last : last + 1, 1:].astype(np.int64) if rng.random() < 0.3 else _any_shape(setup, rng)
    price = float(np.clip(unit_prices(orders)[last], setup.p_min, setup.p_max))
    return np.vstack([orders[:last][sales[:last]], flood(setup, price, bundles)])


def mutate(setup: OrderSetup, orders: Floats, rng: np.random.Generator) -> Floats:
    """Change the prices or the bundles of a stretch, or drop it, repeat it, or stop there."""
    first = int(rng.integers(len(orders)))
    stretch = slice(first, first + int(np.ceil(len(orders) ** rng.random())))
    prices, quantities = unit_prices(orders), orders[:, 1:].copy()
    kind = rng.choice(["price", "price", "bundle", "drop", "repeat", "stop"])
    if kind == "price":
        prices[stretch] *= np.exp(rng.normal() * 10 ** rng.uniform(-3, -0.5))
    elif kind == "bundle":
        quantities[stretch] = rng.choice(catalogue(setup)[0])
    changed = np.column_stack([prices.clip(setup.p_min, setup.p_max) * quantities.sum(axis=1), quantities])
    if kind == "repeat":
        return np.vstack([changed[: stretch.stop], changed[first:]])
    if kind == "drop" and len(changed[stretch]) < len(changed):
        return np.delete(changed, stretch, axis=0)
    return changed[: first + 1] if kind == "stop" else changed


def of_length(orders: Floats, length: int) -> Floats:
    """Cut a sequence, or repeat its last order."""
    return np.asarray(orders[np.minimum(np.arange(length), len(orders) - 1)])


def _any_shape(setup: OrderSetup, rng: np.random.Generator) -> Ints:
    found = shapes(setup)
    return found[rng.integers(len(found))]
