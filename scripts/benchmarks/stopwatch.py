"""Runs a command, and prints its wall seconds and peak gigabytes: stopwatch.py COMMAND...

A child's peak memory starts from its parent's, so the parent must be this small process and not the benchmark.
"""

import os
import subprocess
import sys
import time

if __name__ == "__main__":
    started = time.perf_counter()
    _, status, usage = os.wait4(subprocess.Popen(sys.argv[1:], stdout=subprocess.DEVNULL).pid, 0)
    print(time.perf_counter() - started, usage.ru_maxrss / (1e9 if sys.platform == "darwin" else 1e6))
    sys.exit(os.waitstatus_to_exitcode(status))
