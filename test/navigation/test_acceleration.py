"""Compiled kernels are ready in time, and estimates depend on neither Numba nor threads."""

import json
import os
import subprocess
import sys

import numpy as np
import pytest

from epmf_tan.acceleration import HAVE_NUMBA

SCRIPT = """
import json
from epmf_tan.navigation import Navigator
from epmf_tan.settings import load_settings
from epmf_tan.simulation import simulate

rows = []
wide = {"start.sigma": 600, "simulation.period": 1}
for config, steps, changes in ("rw", 30, {}), ("ct", 6, {}), ("air", 40, wide):
    navigator = Navigator(load_settings(config, {"simulation.steps": steps, **changes}))
    samples = simulate(navigator.settings, navigator.terrain)
    rows += [navigator.step(sample.record())[1:6] for sample in samples]
print(json.dumps([rows, navigator.notices]))
"""


def run(**variables):
    environment = {**os.environ, **variables}
    output = subprocess.check_output([sys.executable, "-c", SCRIPT], env=environment, timeout=300)
    return json.loads(output)


def with_threads(count):
    return run(**{f"{pool}_NUM_THREADS": str(count) for pool in ("OMP", "OPENBLAS", "NUMBA")})


def test_the_thread_count_changes_nothing():
    assert with_threads(1) == with_threads(2)


@pytest.mark.skipif(not HAVE_NUMBA, reason="Numba is not installed")
def test_the_scipy_path_gives_the_same_estimates_and_says_it_is_slower():
    (fast, fast_notices), (slow, slow_notices) = run(), run(EPMF_TAN_NO_NUMBA="1")
    assert np.array(slow)[:, :2] == pytest.approx(np.array(fast)[:, :2], abs=1e-3)
    assert np.array(slow)[:, 2:] == pytest.approx(np.array(fast)[:, 2:], rel=1e-4, abs=1e-2)
    assert sum("slower" in notice for notice in slow_notices) == 1
    assert not any("slower" in notice for notice in fast_notices)


LOADED_AFTER_WARM_UP = """
import gc, sys
from numba.core.dispatcher import Dispatcher
from epmf_tan.navigation import Navigator
from epmf_tan.settings import load_settings
from epmf_tan.simulation import simulate

def loaded():
    kernels = [thing for thing in gc.get_objects() if type(thing) in Dispatcher.__subclasses__()]
    return sum(len(kernel.overloads) for kernel in kernels)

navigator = Navigator(load_settings(sys.argv[1], {"simulation.steps": 30, "search.sigma": 100}))
navigator.warm_up()
before = loaded()
for index, sample in enumerate(simulate(navigator.settings, navigator.terrain)):
    navigator.step(sample.record())
    if index == 5:
        navigator.search()
print(before, loaded())
"""


@pytest.mark.skipif(not HAVE_NUMBA, reason="Numba is not installed")
@pytest.mark.parametrize("config", ["rw", "ct", "air"])
def test_warming_up_leaves_nothing_to_compile(config):
    command = [sys.executable, "-c", LOADED_AFTER_WARM_UP, config]
    before, after = map(int, subprocess.check_output(command, timeout=300).split())
    assert 0 < before == after
