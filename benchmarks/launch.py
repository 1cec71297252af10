"""Runs a command, and prints its exit code, seconds, CPU seconds and peak memory.

On Linux a process's peak starts at that of its parent. So the parent must be this small one, and
not the benchmarks' own process, which grows as it makes their inputs.
"""

import os
import sys
import time

start = time.perf_counter()
quiet = [(os.POSIX_SPAWN_OPEN, 1, os.devnull, os.O_WRONLY, 0)]
_, status, used = os.wait4(
    os.posix_spawnp(sys.argv[1], sys.argv[1:], os.environ, file_actions=quiet), 0
)
seconds, cpu_seconds = time.perf_counter() - start, used.ru_utime + used.ru_stime
print(os.waitstatus_to_exitcode(status), seconds, cpu_seconds, used.ru_maxrss)
