"""Serves a database that has no users, and fetches pages with every file that they load.

It needs only the standard library, so it runs in an environment that has nothing but volrisk.
Usage: python scripts/check_serve.py DATABASE
"""

import re
import subprocess
import sys
from urllib.parse import urljoin
from urllib.request import HTTPCookieProcessor, ProxyHandler, build_opener

PAGES = ("/", "/risk", "/market/smile")


def check(link: str) -> None:
    """Logs in by the one-time link. Any status but 200 raises."""
    browser = build_opener(ProxyHandler({}), HTTPCookieProcessor())

    def fetch(address: str) -> str:
        with browser.open(urljoin(link, address), timeout=120) as response:
            text: str = response.read().decode()
        return text

    fetch(link)
    for address in PAGES:
        page = fetch(address)
        files = re.findall(r'(?:href|src)="(/static/[^"]+)"', page)
        if "<svg" not in page or "/static/desk.css" not in files or not all(map(fetch, files)):
            sys.exit(f"{address} was served without its chart or its styles.")


def main(database: str) -> None:
    """Stops the server, whatever comes of the check."""
    command = [sys.executable, "-m", "volrisk", "--db", database, "serve", "--port", "0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            link = next((line.strip() for line in server.stdout or () if line.startswith("http")), None)
            check(link or sys.exit("The server did not start."))
        finally:
            server.terminate()


if __name__ == "__main__":
    main(sys.argv[1])
