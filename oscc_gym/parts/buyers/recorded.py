"""Buyers from a record of prices."""

from collections.abc import Sequence
from typing import Any, cast

from oscc_gym._numeric import Floats
from oscc_gym.arrivals import Trace
from oscc_gym.parts.buyers.generated import GeneratedBuyers


class RecordedBuyers(GeneratedBuyers):
    def brings(self, arrivals: object) -> bool:
        return isinstance(arrivals, Trace)

    def episodes(self, arrivals: Any) -> Sequence[Floats]:
        return cast(Sequence[Floats], arrivals)

    def for_fitting(self, arrivals: Any) -> Any:
        return arrivals if arrivals.earlier is None else arrivals.earlier

    def describe(self, arrivals: Any) -> dict[str, Any]:
        if arrivals.earlier is None:
            return {"prices": arrivals.digest()}
        return {"prices": arrivals.digest(), "earlier_prices": arrivals.earlier.digest()}
