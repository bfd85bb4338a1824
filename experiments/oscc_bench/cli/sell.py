"""`oscc sell`."""

import sys
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Exit, Option

from oscc_bench.cli.output import note
from oscc_bench.display.text import to_json

if TYPE_CHECKING:
    from oscc_agents import Seller

_INPUTS = "a price such as 42.5, or pass, next, price or status"


def sell(
    policy: Annotated[Path, Argument(help="From `oscc advise`, `oscc train` or `Seller.save`.")],
    state: Annotated[Path, Option(help="The file that keeps the books. It is made if it does not exist.")],
    json: Annotated[bool, Option("--json", help="Answer each line with a JSON object.")] = False,
) -> None:
    """Answer each line of standard input at once, and only after it is on disk.

    \b
    PRICE         accept or refuse
    PRICE id=ID   the same, but an offer with the last one's id is not counted again
    pass          let a period pass with no buyer
    next          begin the next episode
    price         the lowest price that would be taken now
    status        where the seller stands, as JSON
    """
    from oscc_agents import Seller
    from oscc_gym import InputError

    mistakes = 0
    warnings.simplefilter("always", UserWarning)
    if reconfigure := getattr(sys.stdin, "reconfigure", None):
        reconfigure(errors="replace")
    with Seller.load(policy, state=state, outside="answer") as seller:
        if (at := seller.status())["inputs"]:
            note(f"carrying on after input {at['inputs']:,}, in episode {at['episode']:,}.")
        for line in filter(None, (line.strip("\ufeff \t\r\n") for line in sys.stdin)):
            try:
                word, details = _answer(seller, line)
            except InputError as error:
                word, details, mistakes = "error", {"error": str(error)}, mistakes + 1
                note(error, "error")
            print(
                to_json({"answer": word, **details, **seller.status()}) if json or word == "status" else word,
                flush=True,
            )
    if mistakes:
        raise Exit(2)


def _answer(seller: "Seller", line: str) -> tuple[str, dict[str, Any]]:
    from oscc_gym import InputError

    match line.casefold():
        case "pass":
            seller.skip()
            return "ok", {}
        case "next":
            seller.reset()
            return "ok", {}
        case "price":
            price = seller.lowest_price()
            return repr(price), {"lowest_price": price}
        case "status":
            return "status", {}
    text, has_id, offer_id = line.partition(" id=")
    try:
        price = float(text.replace("_", "?"))
    except ValueError:
        raise InputError(f"cannot read {line!r:.60}; send {_INPUTS}. Nothing was counted.") from None
    sale = seller.offer(price, offer_id if has_id else None)
    return "accept" if sale else "refuse", {"price": price, "accepted": sale}
