import html
import re

from tests.reports.samples import GREEKS, marks
from volrisk.cli import output
from volrisk.notices import Action, Notice, Option
from volrisk.reports.page import notice_html, report_page
from volrisk.results import Column, Report


def table_rows(page):
    rows = re.findall(r"<tr>(.*?)</tr>", page, re.DOTALL)
    return [[html.unescape(cell) for cell in re.findall(r"<t[dh][^>]*>(.*?)</t[dh]>", row)] for row in rows]


def test_page_has_rows_totals_and_messages_and_needs_no_other_file(tmp_path):
    output.write(marks(), None, tmp_path / "marks.html")
    page = (tmp_path / "marks.html").read_text()
    header, first, *_, usd, _, _ = table_rows(page)
    assert header == ["trade_id", "currency", "end_date", "fair_strike", "pv", *GREEKS, "error"]
    assert first[:5] == ["OTC 2024 desk A 000017", "USD", "2024-12-20", "20.33", "1,000,000"]
    assert usd[:2] == ["Total USD (incomplete)", "1,234,568"]
    assert 'colspan="4"' in page
    assert all(text in page for text in ("Run 7.", "Outdated.", "1 trade failed"))
    assert not re.search(r"src=|href=|url\(|<script", page)


def test_users_text_is_escaped_everywhere():
    text = '<b title="x">&amp;%s{{ 1 }}'
    columns = (Column(text), Column("pv", "money", total=True))
    rows = [{text: f"{text}\n", "pv": 1.0}]
    page = report_page(Report(text, columns, rows, (text,), (text,), total_by=(text,)))
    assert "<b " not in page
    assert table_rows(page) == [[text, "pv"], [f"{text}\\n", "1"], [f"Total {text}\\n", "1"]]


def test_a_notices_actions_are_code_or_links_and_users_backticks_stay():
    inner = Notice("inner", "Run {eod} with {option.allow_stale}.", eod=Action("eod", "<d>"))
    notice = Notice("outer", "{name!r} has {{{count:,}}}. {why}", name="`a`<b>", count=1200, why=inner)
    assert list(notice.parts())[-4:] == [Action("eod", "<d>"), " with ", Option("allow_stale"), "."]
    assert notice_html(notice) == (
        "&#x27;`a`&lt;b&gt;&#x27; has {1,200}. Run <code>volrisk eod &lt;d&gt;</code> with <code>--allow-stale</code>."
    )
    linked = notice_html(inner, lambda control: f'<a href="/{control.name}">here</a>')
    assert linked == 'Run <a href="/eod">here</a> with <a href="/allow_stale">here</a>.'
