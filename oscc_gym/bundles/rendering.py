"""Text and pictures of an episode of orders, by the price and the cost of a unit."""

from typing import Any

import numpy as np

from oscc_gym.bundles.market import OrderMarket
from oscc_gym.envs.rendering import Served, Viewer, viewer_for


class OrderViewer(Viewer):
    price_name = "offer for a unit"

    def _served(self, row: int, before: Any, shown: float) -> Served:
        size, fits = before["size"], np.isfinite(before["cost"])
        return Served(
            float(before["offer"]) if size else np.nan,
            self._market.books["sold"][row] > before["sold"],
            float(before["cost"] / size) if fits else np.nan,
        )

    def _status(self, row: int) -> str:
        market = self._market
        setup, book = market.setup_in(row)[0], market.books[row]
        sold = zip(market.accounts["sold"][row], setup.capacities, strict=True)
        parts = ["sold " + " ".join(f"{units}/{k}" for units, k in sold), f"profit {book['profit']:,.2f}"]
        if book["over"]:
            parts.append("no more orders")
        elif book["size"]:
            payment, *quantities = market.scripts[row, book["time"]]
            parts.append(f"order {payment:,.2f} for {'+'.join(f'{units:g}' for units in quantities)}")
        return " | ".join(parts)


viewer_for.register(OrderMarket, OrderViewer)
