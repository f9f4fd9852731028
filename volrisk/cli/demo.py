"""`demo`."""

import os
import shlex
import sys
from dataclasses import replace
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from volrisk.cli.options import Printer, command, group, say, session
from volrisk.cli.serve import Port
from volrisk.web.settings import Settings

top = group("")
_PAGE = "daily.html"
_NEXT = """
Wrote the input files, volrisk.db and the daily report. Open {page} in a browser, then try:

  cd {folder}{unset}
  volrisk serve
  volrisk report marks
  volrisk report pnl --from 2025-06-04
  volrisk trade show VAR-1
  volrisk smile SPX --output smile.html
  volrisk report hedge --trades hedges.csv && volrisk book hedges.csv

These variance swaps would flatten the book's vega:
"""


@command(top)
def demo(
    folder: Annotated[
        Path, Argument(metavar="[FOLDER]", help="Where to put its files. Running it again resets them.")
    ] = Path("volrisk-demo"),
    serve: Annotated[bool, Option("--serve", help="Then open its desk in a browser.")] = False,
    port: Port = Settings.port,
) -> None:
    """Run a simulated desk from end to end, in a folder of its own."""
    from volrisk.demo.build import build_demo
    from volrisk.demo.folder import demo_folder
    from volrisk.reports.daily import save_daily

    with demo_folder(folder) as draft:
        say("A simulated desk: every price, trade and counterparty is invented.\n")
        with build_demo(draft, say) as desk:
            daily = desk.daily(currency="USD")
        save_daily(daily, draft / _PAGE)
    # Or the suggested commands would book the demo's hedges in the user's own database.
    unset = "\n  unset VOLRISK_DB" if os.environ.get("VOLRISK_DB") else ""
    say(_NEXT.format(page=folder / _PAGE, folder=shlex.quote(str(folder)), unset=unset))
    hedge = daily.sections["vega"]
    Printer()(replace(hedge, title=f"{hedge.title} (simulated market)"))
    if serve:
        _serve(folder / "volrisk.db", port)


def _serve(database: Path, port: int) -> None:
    import threading
    import webbrowser

    from volrisk.desk import Desk
    from volrisk.web import server

    def open_browser(link: str) -> None:
        # A browser that runs in the terminal would hold up the server that it is waiting for.
        threading.Thread(target=webbrowser.open, args=(link,), daemon=True).start()

    has_screen = sys.platform != "linux" or os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")
    with Desk(database, user=session.user) as desk:
        server.serve(desk, Settings(port=port), say, open_browser if has_screen else None)
