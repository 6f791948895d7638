import os
from pathlib import Path

# The tests run in parallel, and their matrices are too small to gain from threads.
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("MPLBACKEND", "Agg")

import numpy as np
import pytest

import geofrechet  # noqa: F401  (on Python 3.15 geomstats imports only after it)

ROOT = Path(__file__).parents[1]


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def shared():
    """Reference cases and real data that are kept beside the repository, not in it."""
    folder = ROOT.parent / "shared"
    if not (folder / "reference").is_dir():
        pytest.skip("the reference cases and real data are not in ../shared")
    return folder
