import subprocess
import sys

PROGRAM = """
import logging, numpy, fem_drift
frames = numpy.arange(48.0).reshape(3, 4, 4)
frames[0, 0, 0] = -9999
fem_drift.Film(frames)
logging.basicConfig(format="%(message)s")
fem_drift.Film(frames)
"""


def test_the_library_prints_only_once_logging_is_set_up():
    ended = subprocess.run([sys.executable, "-c", PROGRAM], capture_output=True, text=True)
    assert (ended.stdout, ended.stderr) == ("", "Taking -9999 to mean no value.\n")
