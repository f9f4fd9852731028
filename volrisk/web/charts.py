"""Where the marks of the web desk's own charts go. `charts.html` draws them."""

import datetime as dt
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import NamedTuple

from volrisk.common.grouping import grouped
from volrisk.market.tenors import BUCKETS
from volrisk.reports.charts import Scale
from volrisk.results import Report, Row

_MOST_DATE_TICKS = 5


class Bar(NamedTuple):
    """One bucket. `after` is its vega with new trades added, where there are any."""

    bucket: str
    vega: float
    after: float | None
    link: str | None


@dataclass(frozen=True)
class Ladder:
    """One underlying's vega by tenor."""

    underlying: str
    currency: str
    bars: list[Bar]
    incomplete: bool

    @property
    def has_vega(self) -> bool:
        """Whether there is any bar to draw."""
        return any(bar.vega or bar.after for bar in self.bars)

    @property
    def net(self) -> float:
        """The sum of its bars."""
        return math.fsum(bar.vega for bar in self.bars)

    @property
    def net_after(self) -> float | None:
        """The same with the new trades, if there are any."""
        after = [bar.after for bar in self.bars if bar.after is not None]
        return math.fsum(after) if after else None

    @property
    def y(self) -> Scale:
        """From vega to height."""
        return Scale.of(
            [0, *(bar.vega for bar in self.bars), *(bar.after or 0 for bar in self.bars)], 160, 4, margin=0.14
        )


def ladders(report: Report, link: Callable[[str, str], str] | None = None, column: str = "vega") -> list[Ladder]:
    """From rows by underlying and bucket, the largest first. `link` gives a bar's address from those two."""
    found = []
    for symbol, rows in grouped(report, lambda row: row["underlying"]).items():
        by_bucket = {row["bucket"]: row for row in rows}
        blank: Row = {column: 0.0, "vega_after": 0.0 if "vega_after" in rows[0] else None}
        bars = [
            Bar(bucket, row[column] or 0.0, row.get("vega_after"), link(symbol, bucket) if link else None)
            for bucket in BUCKETS
            for row in [by_bucket.get(bucket, blank)]
        ]
        found.append(Ladder(symbol, rows[0]["currency"], bars, any(row.get("incomplete") for row in rows)))
    return sorted(found, key=lambda ladder: -sum(abs(bar.vega) for bar in ladder.bars))


class Line(NamedTuple):
    """`stretches` are its points as (x, y, date, value), broken wherever a day has no figure."""

    name: str
    stretches: list[list[tuple[float, float, dt.date, float]]]


@dataclass(frozen=True)
class History:
    """Lines over time."""

    lines: list[Line]
    y: Scale
    ticks: list[tuple[float, dt.date]]


def history(rows: Sequence[Row], names: Mapping[str, str], *, from_zero: bool = False) -> History | None:
    """A line for each column in `names` that has a figure, under the words that it maps to."""
    values = [row[name] for row in rows for name in names if row[name] is not None]
    if not values:
        return None
    x = Scale.of((row["date"].toordinal() for row in rows), 62, 508, least=4)
    y = Scale.of([*values, *([0] if from_zero else [])], 170, 8, margin=0.06)
    lines = []
    for name, words in names.items():
        runs = groupby(((row["date"], row[name]) for row in rows), key=lambda point: point[1] is not None)
        stretches = [[(x(day.toordinal()), y(value), day, value) for day, value in run] for known, run in runs if known]
        if stretches:
            lines.append(Line(words, stretches))
    first, last = rows[0]["date"].toordinal(), rows[-1]["date"].toordinal()
    step = max(math.ceil((x.high - x.low) / _MOST_DATE_TICKS), 1)
    return History(lines, y, [(x(day), dt.date.fromordinal(day)) for day in range(last, first - 1, -step)])


@dataclass(frozen=True)
class Grid:
    """Figures by two keys, shaded by their size. `cells` are keyed by row and then column."""

    title: str
    currency: str
    rows: list[object]
    columns: list[object]
    cells: dict[tuple[object, object], float | None]
    incomplete: bool

    def shade(self, amount: float) -> str:
        """A class from `up-0` or `down-0` to `up-5` or `down-5`. The root keeps small moves visible beside a crash."""
        largest = max([1.0, *(abs(cell) for cell in self.cells.values() if cell)])
        return f"{'down' if amount < 0 else 'up'}-{round(5 * math.sqrt(abs(amount) / largest))}"


def grids(report: Report, split: str, down: str, across: str, figure: str) -> list[Grid]:
    """One for each value of the column `split`. Keys keep the order in which they first come."""
    return [
        Grid(
            title=key,
            currency=rows[0]["currency"],
            rows=list(dict.fromkeys(row[down] for row in rows)),
            columns=list(BUCKETS) if across == "bucket" else list(dict.fromkeys(row[across] for row in rows)),
            cells={(row[down], row[across]): row[figure] for row in rows},
            incomplete=any(row["incomplete"] for row in rows),
        )
        for key, rows in grouped(report, lambda row: row[split]).items()
    ]
