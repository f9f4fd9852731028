"""Times the web desk on a large book, and loads it with users during an end of day. It serves on loopback alone."""

import argparse
import random
import re
import statistics
import subprocess
import sys
import tempfile
import threading
import time
import uuid
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

import httpx

from scripts.benchmarks import books
from scripts.benchmarks.books import DAYS, TODAY
from volrisk import Desk
from volrisk.storage import maintenance

PASSWORD = "for the benchmark alone"
(SYMBOL,) = books.symbols(1)
TOMORROW = DAYS.shift(TODAY, 1)
USERS = 20


def make_desk(path: Path, trades: int) -> None:
    """Variance swaps that are marked today, with tomorrow's market loaded."""
    books.make_market(path, [SYMBOL], [TODAY, TOMORROW])
    with Desk(path) as desk:
        desk.book(books.write_trades(path.with_suffix(".csv"), books.variance_swaps(trades, SYMBOL)))
        desk.eod(TODAY)
        desk.add_user("controller", role="controller", password=PASSWORD)
        for number in range(USERS):
            desk.add_user(f"trader{number}", role="trader", password=PASSWORD)


@contextmanager
def serving(location: str) -> Iterator[str]:
    """Yields the address of a server in a process of its own."""
    command = [sys.executable, "-m", "volrisk", "--db", location, "serve", "--port", "0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            yield server.stdout.readline().strip()
        finally:
            server.terminate()


class Browser:
    """One user's login."""

    def __init__(self, address: str, name: str) -> None:
        self.client = httpx.Client(base_url=address, timeout=600, follow_redirects=True, trust_env=False)
        token = self._hidden("/login", "login_csrf_token")
        login = {"login_csrf_token": token, "name": name, "password": PASSWORD}
        self.client.post("/login?next=/account", data=login).raise_for_status()
        self._csrf_token = self._hidden("/account", "csrf_token")

    def _hidden(self, path: str, name: str) -> str:
        return re.search(f'name="{name}" value="([^"]+)"', self.client.get(path).text)[1]

    def post(self, path: str, **fields: object) -> httpx.Response:
        return self.client.post(path, data={"csrf_token": self._csrf_token, **fields})


def pages(trade_id: str, book: str) -> dict[str, str]:
    return {
        "The blotter": "/blotter",
        "The blotter, searched": f"/blotter?text={trade_id[-4:]}",
        "The blotter, one book by value": f"/blotter?book={book}&trades_sort=-pv",
        "The blotter, page 1,000 by vega": "/blotter?trades_sort=-vega&trades_page=1000",
        "A trade": f"/trade?id={trade_id}",
        "The ladder": "/risk",
        "The ladder, one book": f"/risk?book={book}",
        "The trades behind a bar": f"/risk/trades?symbol={SYMBOL}&bucket=6M",
    }


def time_pages(address: str, wanted: dict[str, str], repeats: int) -> None:
    """A change is stored before each request, so that the server has nothing to remember."""
    browser = Browser(address, "trader0")
    for name, path in wanted.items():
        laps = []
        for _ in range(repeats):
            browser.post("/account", step="token").raise_for_status()
            started = time.perf_counter()
            browser.client.get(path).raise_for_status()
            laps.append(time.perf_counter() - started)
        print(f"| {name} | {statistics.median(laps):.2f} s |", flush=True)


def load(address: str, wanted: dict[str, str], terms: dict[str, object]) -> int:
    """Each user reads pages, a second apart on average, and books a trade now and then. Returns the errors."""
    browsers = [Browser(address, f"trader{number}") for number in range(USERS)]
    ended = threading.Event()

    def work(number: int) -> list[tuple[int, float]]:
        draw = random.Random(number)
        answers = []
        while not ended.wait(draw.expovariate(1)):
            started = time.perf_counter()
            if draw.random() < 0.1:
                answer = book(browsers[number], terms | {"trade_id": uuid.uuid4().hex})
            else:
                answer = browsers[number].client.get(draw.choice(list(wanted.values())))
            answers.append((answer.status_code, time.perf_counter() - started))
        return answers

    with ThreadPoolExecutor(USERS) as pool:
        users = [pool.submit(work, number) for number in range(USERS)]
        try:
            seconds = end_of_day(Browser(address, "controller"))
        finally:
            ended.set()
        answers = [answer for user in users for answer in user.result()]
    errors = sum(status != 200 for status, _ in answers)
    waits = sorted(wait for _, wait in answers)
    print(
        f"| {USERS} users during an end of day of {seconds:.0f} s | {len(answers)} requests, {errors} errors; "
        f"median {statistics.median(waits):.1f} s, slowest {waits[-1]:.1f} s |"
    )
    return errors


def book(browser: Browser, terms: dict[str, object]) -> httpx.Response:
    """As a trader does on the ticket, who confirms if there are warnings."""
    answer = browser.post("/ticket", **terms)
    seen = re.search('name="seen" value="([^"]+)"', answer.text)
    return browser.post("/ticket", seen=seen[1], **terms) if seen else answer


def end_of_day(controller: Browser) -> float:
    started = time.perf_counter()
    page = controller.post("/runs", date=str(TOMORROW))
    while "<progress" in page.raise_for_status().text:
        time.sleep(1)
        page = controller.client.get(page.url)
    if "End of day has finished." not in page.text:
        raise SystemExit("End of day did not finish.")
    return time.perf_counter() - started


def main() -> None:
    parser = argparse.ArgumentParser("scripts/benchmark_web", description=__doc__)
    parser.add_argument("--trades", type=int, default=100_000)
    parser.add_argument("--repeats", type=int, default=5, help="each time is the median of so many requests")
    parser.add_argument("--postgres", metavar="URL", help="an empty database, to use in place of SQLite")
    given = parser.parse_args()
    *_, last = books.variance_swaps(given.trades, SYMBOL)
    wanted = pages(last["trade_id"], last["book"])
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch) / "desk.db"
        make_desk(path, given.trades)
        if given.postgres:
            maintenance.restore(path, given.postgres)
        with serving(given.postgres or str(path)) as address:
            print("| Work | Measured |\n|---|---|")
            time_pages(address, wanted, given.repeats)
            sys.exit(1 if load(address, wanted, {name: str(value) for name, value in last.items()}) else 0)


if __name__ == "__main__":
    main()
