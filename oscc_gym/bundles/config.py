"""From the keyword arguments of `Bulk-v0` and `Bundles-v0` to a problem."""

import numbers
import os
from typing import Any

import numpy as np

from oscc_gym._numeric import Floats
from oscc_gym.bundles.arrivals import RecordedOrders
from oscc_gym.bundles.files import FORMAT, READING, OrderHistory, read_orders
from oscc_gym.bundles.networks import read_network
from oscc_gym.bundles.problem import OrderProblem
from oscc_gym.bundles.setups import OrderSetup, as_orders, checked_resources, unit_prices
from oscc_gym.envs.config import refuse_unknown
from oscc_gym.errors import InputError
from oscc_gym.prices.history import History

_BOUNDS = ("p_min", "p_max", "max_quantity", "max_size")
_SETUP = ("resources", "cost", "k", *_BOUNDS)
_RECORDS = ("periods", "split", *READING, *FORMAT)
_PARTS = ("reward", "features", "dtype", "optimum")
ARGUMENTS = (*_SETUP, "setup", "horizon", "arrivals", "orders", "network", *_RECORDS, *_PARTS)


def build_problem(defaults: dict[str, Any], **arguments: Any) -> OrderProblem:
    """`defaults` are the id's. They are kept apart, so that what a user gives can overrule them."""
    refuse_unknown(arguments, ARGUMENTS)
    given = {name: value for name, value in arguments.items() if value is not None}
    parts = {name: given.pop(name) for name in _PARTS if name in given}
    if "network" in given:
        _refuse(given, set(given) - {"network"}, "a network brings its own setup and orders")
        return read_network(given["network"]).replace(**parts)
    setup = given.get("setup")
    if setup is not None:
        _refuse(given, set(_SETUP), "setup has that already")
        setup = OrderSetup(**setup) if isinstance(setup, dict) else setup
        if not isinstance(setup, OrderSetup):
            raise InputError(f"setup must be one oscc_gym.bundles.OrderSetup, got {setup!r:.60}.")
    resources = _resources(defaults["resources"], given)
    if "orders" not in given:
        _refuse(given, set(_RECORDS), "that is for recorded orders")
        arrivals = given.get("arrivals", defaults["arrivals"])
        setup = setup or OrderSetup(resources, **_bounds(defaults, given))
        return OrderProblem(setup, arrivals, given.get("horizon", defaults["horizon"]), **parts)
    _refuse(given, {"arrivals"}, "the recorded orders are the arrivals")
    names = list(setup.resources) if setup else [str(each["name"]) for each in resources]
    recorded = _recorded(given, names)
    setup = setup or OrderSetup(resources, **_bounds(_bounds_of(recorded), given))
    longest = max(map(len, (recorded.earlier or recorded).episodes))
    return OrderProblem(setup, recorded, given.get("horizon", longest), **parts)


def _refuse(given: dict[str, Any], unwanted: set[str], reason: str) -> None:
    if found := sorted(given.keys() & unwanted):
        raise InputError(f"{found[0]} has no place here, since {reason}; leave it out.")


def _resources(default: list[dict[str, Any]], given: dict[str, Any]) -> list[dict[str, Any]]:
    """One `k` or `cost` is for every resource. A list has one for each, and so gives their number."""
    resources = checked_resources(given.get("resources", default))
    lists = {name: given[name] for name in ("k", "cost") if _is_one_for_each(name, given.get(name))}
    counts = {len(values) for values in lists.values()} | (
        {len(resources)} if "resources" in given else set()
    )
    if len(counts) > 1:
        raise InputError(
            f"resources, k and cost differ in length ({sorted(counts)}); give one for each resource."
        )
    count = counts.pop() if counts else len(resources)
    resources = [
        dict(resources[n])
        if n < len(resources)
        else resources[n % len(resources)] | {"name": f"resource {n + 1}"}
        for n in range(count)
    ]
    for n, resource in enumerate(resources):
        resource |= {
            name: given[name][n] if name in lists else given[name] for name in ("k", "cost") if name in given
        }
        if "cost" in given and "k" not in given and np.ndim(resource["cost"]):
            resource["k"] = None  # A list of marginal costs brings its own k.
    return resources


def _is_one_for_each(name: str, value: Any) -> bool:
    """A flat list of numbers as a cost is one resource's marginal costs."""
    if not isinstance(value, list | tuple | np.ndarray):
        return False
    return name == "k" or not all(isinstance(item, numbers.Real) for item in value)


def _bounds(defaults: dict[str, Any], given: dict[str, Any]) -> dict[str, Any]:
    """The default limits of an order give way to the one that is given."""
    bounds = {name: given.get(name, defaults[name]) for name in _BOUNDS}
    quantity, size = bounds["max_quantity"], bounds["max_size"]
    if isinstance(quantity, numbers.Integral) and isinstance(size, numbers.Integral) and size < quantity:
        bounds |= {
            "max_quantity": given.get("max_quantity", size),
            "max_size": given.get("max_size", quantity),
        }
    return bounds


def _recorded(given: dict[str, Any], names: list[str]) -> RecordedOrders:
    source, reading = given["orders"], {name: given[name] for name in (*READING, *FORMAT) if name in given}
    if isinstance(source, str | os.PathLike) or hasattr(source, "columns"):
        found = read_orders(source, names, **reading)
    else:
        _refuse(given, set(reading), "no file is read")
        orders = as_orders(source, len(names))
        found = OrderHistory(orders, History(unit_prices(orders)))
    return found.episodes(given.get("periods"), given.get("split"))


def _bounds_of(recorded: RecordedOrders) -> dict[str, Any]:
    """Return the tightest bounds that hold all the orders, earlier and later."""
    orders: Floats = np.concatenate(
        recorded.episodes + (recorded.earlier.episodes if recorded.earlier else [])
    )
    sizes = orders[:, 1:].sum(axis=1)
    if not sizes.any():
        raise InputError("none of the orders asks for anything; check the columns of quantities.")
    prices = unit_prices(orders[sizes > 0])
    limits = {"max_quantity": int(orders[:, 1:].max()), "max_size": int(sizes.max())}
    return {"p_min": float(prices.min()), "p_max": float(prices.max()), **limits}
