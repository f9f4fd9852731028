"""A whole day in Chromium, on a real server, from a database that has nothing but its users."""

import csv
import subprocess
import sys
from unittest.mock import Mock

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.browser import chromium
from tests.desks import EXPIRIES, Loader
from tests.web.world import FIRST, NAMES, PASSWORD, copied, swap

PHONE = {"width": 390, "height": 800}
PATIENCE = 120_000  # Milliseconds, for a busy machine


@pytest.fixture
def served(new_database, tmp_path):
    """The desk, and the address at which another process serves it."""
    database = str(tmp_path / "day.db")
    with copied(new_database, database) as desk:
        for role, name in NAMES.items():
            desk.add_user(name, role=role, password=PASSWORD)
        command = [sys.executable, "-m", "volrisk", "--db", database, "serve", "--port", "0"]
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
            try:
                yield desk, next(line.strip() for line in server.stdout if line.startswith("http"))
            finally:
                server.terminate()


class Person:
    """Someone at a browser as narrow as a phone, in which no page may scroll sideways."""

    def __init__(self, page, home):
        self.page = page
        self.home = home
        self.cookies = {}
        self.complaints = []
        page.set_default_timeout(PATIENCE)
        page.on("console", lambda message: self.complaints.append(message.text))  # A blocked style or script is one.
        page.on("pageerror", lambda error: self.complaints.append(error.message))
        page.on("request", lambda request: request.url.startswith(home) or self.complaints.append(request.url))

    def log_in(self, role):
        """By the form the first time, and then by the cookie that it gave."""
        self.page.context.clear_cookies()
        self.page.context.add_cookies(self.cookies.get(role, []))
        self.page.goto(self.home)
        if role not in self.cookies:
            self.page.get_by_label("Name").fill(NAMES[role])
            self.page.get_by_label("Password").fill(PASSWORD)
            self.enter()
            self.cookies[role] = self.page.context.cookies()

    def follow(self, words):
        self.arrive(self.page.get_by_role("link", name=words, exact=True).first.click)

    def press(self, words):
        self.arrive(self.page.get_by_role("button", name=words).first.click)

    def tab_to(self, control):
        """By the Tab key alone."""
        control.evaluate("control => window.wanted = control")
        for _ in range(80):
            if self.page.evaluate("document.activeElement === window.wanted"):
                return
            self.page.keyboard.press("Tab")
        pytest.fail(f"The keyboard cannot reach {control}")

    def type(self, label, text):
        self.tab_to(self.page.get_by_label(label, exact=True))
        self.page.keyboard.type(text)

    def enter(self, role=None, words=None):
        if role:
            self.tab_to(self.page.get_by_role(role, name=words, exact=True).first)
        self.arrive(lambda: self.page.keyboard.press("Enter"))

    def sees(self, words):
        expect(self.page.locator("main")).to_contain_text(words, timeout=PATIENCE)

    def arrive(self, act):
        with self.page.expect_navigation():
            act()
        if "/runs/job" not in self.page.url:  # It reloads itself.
            self.check_width()

    def check_width(self):
        assert self.page.evaluate("document.documentElement.scrollWidth") <= PHONE["width"], self.page.url


@pytest.fixture
def person(served):
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=chromium(), args=["--disable-gpu", "--disable-software-rasterizer"]
        )
        yield Person(browser.new_page(viewport=PHONE, locale="en-US"), served[1])
        browser.close()


def load_the_market(person, folder):
    """The closes do not name their symbol, so the page must ask."""
    load = Loader(Mock(), folder)  # It only writes the files.
    load.file("Date,Close", [(FIRST, 100)])
    load.rates([FIRST])
    load.smiles({FIRST: 100.0})
    person.follow("the file importer")
    person.page.set_input_files("[name=file]", sorted(folder.glob("input_*.csv")))
    person.press("Read the files")
    person.sees("does not name its symbol")
    person.page.keyboard.type("SPX")  # The faulty field has the focus.
    person.enter()
    person.press("Confirm, and store")
    person.sees("Imported prices from input_0.csv: 1 stored.")


def book_a_sheet(person, folder):
    person.follow("Ticket")
    person.follow("From a file")
    sheet = Loader(None, folder).trades([swap("SHEET", trade_date=FIRST, end_date=EXPIRIES[4])])
    person.page.set_input_files("[name=file]", sheet)
    person.press("Read the file")
    person.press("Book 1 trade")
    person.sees("Booked 1 trade.")


def book_by_keyboard(person):
    person.enter("link", "Ticket")
    terms = {"Side": "short", "Underlying": "SPX", "End date": "3M", "Strike": "20", "Vega notional": "40k"}
    whose = {"Id": "KEYS", "Trade date": f"{FIRST:%m%d%Y}", "Book": "flow", "Counterparty": "Fund"}
    for label, text in (terms | whose).items():
        person.type(label, text)
    person.enter()
    person.sees("with this trade")
    person.enter("button", "Book")
    person.sees("KEYS: short 40k SPX")


def run_end_of_day(person):
    person.follow("end of day")
    person.press("Run end of day")
    person.sees("End of day has finished.")
    person.check_width()
    person.follow("See the day's figures")


def book_the_hedge(person):
    person.follow("Risk")
    person.arrive(person.page.locator("svg a").first.click)
    person.sees("by trade")
    person.follow("Hedge")
    person.page.get_by_label("Strike").first.fill("20.1")
    person.page.get_by_label("Counterparty", exact=True).first.fill("Dealer Two")
    person.press("Book the hedge")
    person.sees("is outdated")


@pytest.mark.slow
def test_a_whole_day(served, person, tmp_path):
    desk, _ = served
    (tmp_path / "sheets").mkdir()
    person.log_in("controller")
    load_the_market(person, tmp_path)
    person.log_in("trader")
    book_a_sheet(person, tmp_path / "sheets")
    book_by_keyboard(person)
    person.log_in("controller")
    run_end_of_day(person)
    # On a flat smile, a new swap that is struck at the market has about its vega notional in vega.
    assert sum(row["vega"] for row in desk.vega()) == pytest.approx(100_000 - 40_000, rel=0.03)
    person.log_in("trader")
    book_the_hedge(person)
    person.log_in("controller")
    run_end_of_day(person)
    person.enter("link", "sign-off")
    person.enter("button", "Sign off")
    person.sees("Signed by carla.")

    person.log_in("viewer")
    for words in ("Risk", "By strike", "Stress", "P&L", "Market", "Smiles", "Blotter"):
        person.follow(words)
    with person.page.expect_download() as download:
        person.page.get_by_role("link", name="CSV").click()
    with open(download.value.path(), newline="") as file:
        assert {row["trade_id"] for row in csv.DictReader(file)} == {row["trade_id"] for row in desk.trades()}

    assert sum(abs(row["vega"]) for row in desk.vega()) < 1000
    assert [float(row["strike"]) for row in desk.trades(counterparty="Dealer Two")] == [20.1]
    assert [run.signed_off_by for run in desk.get_runs()] == [None, "carla"]
    by_command = {(row["command"].split()[0], row["user"]) for row in desk.log() if row["user"] != "tester"}
    assert by_command == {("import", "carla"), ("book", "tom"), ("eod", "carla"), ("runs", "carla")}
    assert person.complaints == []
