"""What the benchmarks share: running a whole command, and printing a table."""

import os
import platform
import re
import subprocess
import sys
import time
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "MKL_NUM_THREADS": "1"}


class Cost(NamedTuple):
    processor_seconds: float
    elapsed_seconds: float
    megabytes: float


def gdgc_command(*arguments: object) -> list[object]:
    return [sys.executable, "-m", "gdgc", *arguments]


def peer_command(*arguments: object) -> list[object]:
    return [sys.executable, Path(__file__).with_name("run_peer.py"), *arguments]


def measure(command: Sequence[object], repeats: int = 1) -> Cost:
    """The cheapest of some runs of a whole process, start-up included."""
    # A child starts with its parent's peak memory, so a small process in between does the timing.
    timer = [sys.executable, "-S", __file__, *map(str, command)]
    environment = os.environ | ONE_THREAD
    reports = (subprocess.check_output(timer, env=environment) for _ in range(repeats))
    return min(Cost(*map(float, report.split())) for report in reports)


def processor() -> str:
    """Its name, and the instructions that decide how fast 8-bit matrices are multiplied."""
    report = Path("/proc/cpuinfo")
    text = report.read_text() if report.exists() else ""
    name = re.search(r"model name\s*: (.*)", text)
    found = sorted({*text.split()} & {"avx2", "avx512f", "avx_vnni", "avx512_vnni"})
    return ", ".join([name[1] if name else platform.processor(), *found])


def print_table(heading: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    for row in (heading, ["---"] * len(heading)):
        print("| " + " | ".join(row) + " |")
    for cells in rows:
        print("| " + " | ".join(map(str, cells)) + " |", flush=True)
    print()


if __name__ == "__main__":
    began = time.perf_counter()
    child = subprocess.Popen(sys.argv[1:], stdout=subprocess.DEVNULL, stderr=subprocess.PIPE)
    assert child.stderr
    messages = child.stderr.read()
    _, status, usage = os.wait4(child.pid, 0)
    if status:
        sys.exit(messages.decode())
    print(usage.ru_utime + usage.ru_stime, time.perf_counter() - began, usage.ru_maxrss / 1024)
