"""Makes a database of a folder's market files: load_market.py DATABASE FOLDER CALENDAR SYMBOL...

It calls only what release 1.0 offers, so every release can load the same files.
"""

import sys
from collections.abc import Sequence
from pathlib import Path

from volrisk import Desk


def load_market(database: Path, folder: Path, calendar: str, symbols: Sequence[str]) -> None:
    """Each underlying has a volatility index, named with a V in front."""
    with Desk.create(database) as desk:
        for symbol in symbols:
            desk.add_underlying(symbol, calendar=calendar, currency="USD")
            desk.add_underlying(f"V{symbol}", vol_index_of=symbol)
        desk.import_prices(folder / "prices.csv")
        desk.import_rates(folder / "rates.csv")
        desk.import_smiles(folder / "smiles.csv")


if __name__ == "__main__":
    database, folder, calendar, *symbols = sys.argv[1:]
    load_market(Path(database), Path(folder), calendar, symbols)
