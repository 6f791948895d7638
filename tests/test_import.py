"""Importing the package, and geomstats with it, changes nothing outside them."""

import subprocess
import sys

# NumPy 2.4 is imitated by taking trapz away, and Python 3.15 is whichever runs the tests.
PROGRAM = """
import logging, os, sys
import numpy as np

vars(np).pop("trapz", None)
np.__all__[:] = [name for name in np.__all__ if name != "trapz"]
root, finders = logging.getLogger(), list(sys.meta_path)
root.setLevel(logging.ERROR)

import geofrechet as gf
import geomstats.backend as gs
from geomstats.geometry.hypersphere import Hypersphere

assert gs.trapz(gs.array([0.0, 2.0, 2.0])) == 3
assert np.allclose(gf.frechet_mean(Hypersphere(2), np.eye(3)), 3**-0.5)
gf.datasets.load_connectomes()
assert not hasattr(np, "trapz") and not hasattr(sys.modules.get("autograd.numpy"), "trapz")
assert not any("geofrechet" in type(f).__module__ for f in sys.meta_path if f not in finders)
assert (root.level, root.handlers) == (logging.ERROR, [])
logging.basicConfig(filename=sys.argv[1])
logging.error("kept")
"""


def test_importing_leaves_numpy_and_logging_as_they_were(tmp_path):
    log = tmp_path / "run.log"
    subprocess.run([sys.executable, "-c", PROGRAM, str(log)], check=True)
    assert log.read_text() == "ERROR:root:kept\n"
