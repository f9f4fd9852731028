"""Reads a served page as a person and a browser would: its words, links, tables and forms."""

import csv
import io
from html.parser import HTMLParser
from urllib.parse import urlencode


class Page(HTMLParser):
    """`forms` map a form's action to the values that a browser would send; `tables` are rows of text, by section."""

    def __init__(self, response):
        super().__init__()
        self.status = response.status_code
        self.address = str(response.url.raw_path, "ascii")
        self.tags = set()
        self.attributes = set()
        self.links = []
        self.invalid = []
        self.forms = {}
        self.tables = {}
        self._texts = []
        self._form = {}
        self._section = self._select = self._row = None
        self.feed(response.text)
        self.text = " ".join("".join(self._texts).split())

    def handle_starttag(self, tag, attrs):
        given = dict(attrs)
        self.tags.add(tag)
        self.attributes.update(given)
        if "aria-invalid" in given:
            self.invalid.append(given["name"])
        if tag == "a":
            self.links.append(given["href"])
        elif tag == "form":
            self._form = self.forms.setdefault(given.get("action", "").partition("?")[0].partition("#")[0], {})
        elif tag == "input" and (given.get("type") != "checkbox" or "checked" in given):
            self._form[given["name"]] = given.get("value", "")
        elif tag == "select":
            self._select = given["name"]
        elif tag == "option" and self._select and ("selected" in given or self._select not in self._form):
            self._form[self._select] = given["value"]
        elif tag == "section":
            self._section = given.get("id")
        elif tag == "tr":
            self._row = []
            self.tables.setdefault(self._section, []).append(self._row)
        elif tag in ("td", "th") and self._row is not None:
            self._row.append("")

    def handle_endtag(self, tag):
        if tag == "select":
            self._select = None
        elif tag == "tr":
            self._row = None

    def handle_data(self, data):
        self._texts.append(data)
        if self._row:
            self._row[-1] += data

    def column(self, section, heading):
        headings, *rows = ([cell.strip() for cell in row] for row in self.tables[section])
        return [row[headings.index(heading)] for row in rows if len(row) == len(headings)]


def address(path, **query):
    return f"{path}?{urlencode(query)}" if query else path


def visit(browser, path, **query):
    return Page(browser.get(address(path, **query), follow_redirects=True))


def send(browser, action, fields, **options):
    """Posts a form, and gives the page that comes of it."""
    return Page(browser.submit(action, fields, follow_redirects=True, **options))


def downloaded(browser, path, table, **query):
    response = browser.get(address(path, download=f"{table}.csv", **query))
    assert response.headers["content-type"].startswith("text/csv")
    return list(csv.DictReader(io.StringIO(response.text)))
