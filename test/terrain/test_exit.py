import subprocess
import sys

SCRIPT = """
from epmf_tan.resources import demo_map
from epmf_tan.terrain import open_map

terrain = open_map(demo_map())
print(terrain.height(0, 0) > 0)
"""


def test_a_map_left_open_makes_no_noise_at_exit():
    done = subprocess.run([sys.executable, "-c", SCRIPT], capture_output=True, text=True)
    assert (done.returncode, done.stdout, done.stderr) == (0, "True\n", "")
