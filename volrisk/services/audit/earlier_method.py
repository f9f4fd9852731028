"""What to say of runs that an earlier release made, and that this one values otherwise."""

from collections.abc import Mapping, Sequence

from volrisk.books.run import Run
from volrisk.common.grouping import grouped
from volrisk.common.phrases import counted, some
from volrisk.notices import Notice, first_few
from volrisk.version import __version__

_FIRST = ("status", "pv")  # Most differences are in greeks and workings, which would bury these.


def earlier_method_warnings(differences: Mapping[Run, Sequence[Notice]]) -> tuple[Notice, ...]:
    """Which of these intact runs differ, and then their differences, with the values first."""
    runs = [run for run, own in differences.items() if own]
    template = (
        "An earlier method made {count} ({runs}): that of release {release}, and this is {current}. The seal is "
        "intact, and the stored marks stand. {option.differences} lists every figure that would now be different."
    )
    said = [
        Notice(
            "earlier_method",
            template,
            count=counted(len(own), "run"),
            runs=some([str(run.id) for run in own]),
            release=release,
            current=__version__,
        )
        for release, own in grouped(runs, lambda run: run.release).items()
    ]
    listed = [difference.prefixed("Run {run}:", run=run.id) for run in runs for difference in differences[run]]
    listed.sort(key=lambda difference: difference.fields.get("figure", "status") not in _FIRST)
    return (*said, *first_few(listed, "differences"))
