"""Print a small desk's database as SQL, to keep in fixtures/databases/ whenever a release changes the schema.

Run it from the repository's root: python -m scripts.keep_database > fixtures/databases/REVISION.sql
"""

import sqlite3
import tempfile
from contextlib import closing
from pathlib import Path
from unittest.mock import patch

from tests.desks import TODAY, D, Loader, every_product, one_of, skewed
from volrisk import Desk
from volrisk.storage import term_blocks

FRIDAY = D("2025-01-03")


def fill(desk: Desk, load: Loader) -> None:
    """Every table, product and kind of event."""
    load.market({TODAY: 100, FRIDAY: 101}, skewed, rate=4, strikes=(0.6, 0.8, 0.9, 1, 1.1, 1.3))
    load.parameters(vol_of_vol=90, model_volatility_swap="hull")
    desk.import_chain("fixtures/chain.csv")
    desk.add_underlying("ACME", calendar="XNYS", currency="USD", stock=True)
    for kind in ("dividends", "futures", "fx", "variance_quotes", "vega", "limits"):
        getattr(desk, f"import_{kind}")(f"fixtures/{kind}.csv")
    desk.add_disruption("ACME", FRIDAY, level=50)
    with patch.object(term_blocks, "FEWEST_TO_PACK", 1):
        desk.book(every_product())
    desk.eod(TODAY)
    desk.sign_off(TODAY)
    desk.amend("gamma_swap", {"strike": 21}, reason="Confirmed at 21")
    desk.terminate("variance_swap", FRIDAY, fee=-1250.5, fraction=0.25, reason="Partial unwind")
    desk.exercise("option", lapse=True, reason="Holder's notice")
    desk.book(one_of("variance_swap", trade_id="in error"))
    desk.cancel("in error", reason="Booked twice")
    load.closes({FRIDAY: 101.5}, restate=True)
    desk.eod(FRIDAY)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "kept.db"
        with Desk.create(path, user="example") as desk:
            fill(desk, Loader(desk, Path(folder)))
        with closing(sqlite3.connect(path)) as connection:
            print("-- An invented desk, as this revision of the schema stored it. Never edit or regenerate it.")
            print(*connection.iterdump(), sep="\n")
