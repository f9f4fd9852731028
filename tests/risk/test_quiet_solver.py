import ctypes
import os
import platform
import threading

import numpy as np
import pytest

from volrisk.common.native_output import muted
from volrisk.risk.hedge_sizes import cheapest

pytestmark = pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="needs the GNU C library")


def printed(capfd):
    ctypes.CDLL(None).fflush(None)
    return capfd.readouterr().out


def test_the_solver_prints_nothing(capfd):
    """The HiGHS in SciPy 1.17 prints a line on this problem."""
    book = np.array([-113818.0, 77122.0, 115009.0, 73549.0, 144796.0, 331.0])
    costs = np.array([236.0, 372.0, 343.0, 371.0, 344.0, 149.0])
    choice = cheapest(np.eye(6) * 1000, book, costs, np.full(6, 1050.0), 100, 2, 10)
    assert printed(capfd) == ""
    assert choice.lots.tolist() == [0, 0, -115, 0, -145, 0]  # The two largest buckets


def test_threads_that_overlap_lose_none_of_the_programs_own_output(capfd):
    puts = ctypes.CDLL(None).puts
    entered = threading.Event()
    may_leave = threading.Event()

    def solve():
        with muted():
            entered.set()
            may_leave.wait()
            puts(b"noise")

    other = threading.Thread(target=solve)
    with muted():
        other.start()
        entered.wait()
    os.write(1, b"from Python\n")
    may_leave.set()
    other.join()
    puts(b"from C")
    assert printed(capfd) == "from Python\nfrom C\n"
