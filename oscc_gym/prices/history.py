"""What was understood of a price file."""

from collections import defaultdict
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from oscc_gym._numeric import Floats, Ints

_ROWS_NAMED = 8


class PriceFileWarning(UserWarning):
    """Rows were skipped or changed, or something was assumed."""


@dataclass(frozen=True, eq=False)
class History:
    """Prices, oldest first, with an account of how they were read."""

    prices: Floats
    dates: NDArray[np.datetime64] | None = None
    groups: Ints | None = None
    """For each price, the number of its group, if a group column was named."""
    column: str = ""
    date_column: str | None = None
    columns: tuple[str, ...] = ()
    layout: str = ""
    """The format, encoding, separator and decimal mark."""
    order: str = "as in the file"
    skipped: tuple[tuple[int, str], ...] = ()
    """Each row that gave no price: its line, row or record number, and why."""
    assumptions: tuple[str, ...] = ()
    local_dates: NDArray[np.datetime64] | None = None
    """The times as the file writes them. `dates` are in UTC where it gives offsets."""
    every_period: "History | None" = None
    """The same with a NaN for each dated row that has no price, if there are any."""
    row_numbers: Ints | None = None
    """Where each price stands in the file."""

    def rows(self, chosen: Any) -> "History":
        arrays = {name: value for name, value in vars(self).items() if isinstance(value, np.ndarray)}
        return replace(self, **{name: values[chosen] for name, values in arrays.items()})

    def remarks(self, *, every_row: bool = False) -> list[str]:
        """Return a sentence for each kind of skipped row, and for each assumption."""
        rows = defaultdict(list)
        for number, reason in self.skipped:
            rows[reason].append(number)
        sentences = []
        for reason, numbers in rows.items():
            named = numbers if every_row else numbers[:_ROWS_NAMED]
            rest = ", ... (`oscc prices` lists all)" if len(named) < len(numbers) else ""
            noun = "row" if len(numbers) == 1 else "rows"
            sentences.append(
                f"skipped {len(numbers)} {noun} ({reason}): {noun} {', '.join(map(str, named))}{rest}"
            )
        moved = [f"the rows were {self.order}"] if ", now " in self.order else []
        return [*sentences, *moved, *self.assumptions]
