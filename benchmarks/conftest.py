"""Each benchmark group holds schemecheck and a yardstick. Their ratio is printed at the end."""

import os

for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "NUMBA_NUM_THREADS"):
    os.environ.setdefault(variable, "1")


def pytest_terminal_summary(terminalreporter, config):
    groups = {}
    for entry in config._benchmarksession.benchmarks:
        groups.setdefault(entry.group, []).append(entry)
    terminalreporter.section("best times, and ratios to the first of each group")
    for group, entries in groups.items():
        for entry in entries:
            ratio = entry.stats.min / entries[0].stats.min
            notes = "".join(f"  {key} {value}" for key, value in entry.extra_info.items())
            terminalreporter.line(f"{group:24}{entry.name:44}{entry.stats.min:10.4g} s {ratio:8.2f}x{notes}")
