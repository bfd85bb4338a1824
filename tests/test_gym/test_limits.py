import os
import sys

import pytest

from helpers import python

CAPPED = """
import resource, gymnasium as gym, oscc_agents, openpyxl
from oscc_gym import InputError, Setup, read_prices
with open("huge.csv", "wb") as file:
    file.truncate(2**33)
book = openpyxl.Workbook()
book.active["A1"] = book.active["XFD1048576"] = 1
book.save("stray.xlsx")
in_use = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (in_use + 2**29, in_use + 2**29))
for attempt in (
    lambda: Setup("zero", 10**10),
    lambda: gym.make("OSCC/Random-v0", horizon=10**10),
    lambda: gym.make_vec("OSCC/Random-v0", 10**9),
    lambda: gym.make_vec("OSCC/Random-v0", 100_000, horizon=100_000),
    lambda: gym.make("OSCC/Staircase-v0", cost="zero", k=10**6).reset(),
    lambda: oscc_agents.make("bayes", gym.make("OSCC/Random-v0", cost="zero", k=10**5, horizon=10**5)),
    lambda: read_prices("huge.csv"),
    lambda: read_prices("stray.xlsx"),
    lambda: oscc_agents.load("huge.csv"),
):
    try:
        attempt()
    except InputError as error:
        print("limit of" in str(error))
"""


@pytest.mark.skipif(sys.platform != "linux", reason="the memory cap is set through /proc")
def test_sizes_past_the_limits_are_refused_under_a_memory_cap(tmp_path):
    outcome = python(CAPPED, cwd=tmp_path)
    assert outcome.stdout.split() == ["True"] * 9, outcome.stderr


def test_a_damaged_compilation_cache_mends_itself(tmp_path):
    code = "import oscc_gym as o; print(o.theory.prefix_optima(o.Setup('zero', 1, 1, 9), [2, 5])[-1])"
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    for suffix in ("nbi", "nbc", "none"):
        assert python(code, env=environment).stdout == "5.0\n"
        for file in tmp_path.glob(f"*/*.{suffix}"):
            file.write_bytes(file.read_bytes()[:30])
