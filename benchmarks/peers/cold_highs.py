"""Prints the median CPU seconds of one cold HiGHS solve of an LP file, with default settings."""

import statistics
import sys
import time

import highspy


def cold_solve(path: str) -> float:
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("threads", 1)
    highs.readModel(path)
    start = time.process_time()
    highs.run()
    assert highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return time.process_time() - start


print(statistics.median(cold_solve(sys.argv[1]) for _ in range(7)))
