"""Settings shared by the tests and the docstring examples."""

import os
import sys

import numpy as np
import pytest
from hypothesis import HealthCheck, settings

import ncpop as nc
from ncpop import bell, manybody

os.environ.setdefault("MPLBACKEND", "agg")
settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def _names_for_examples(doctest_namespace):
    doctest_namespace.update(nc=nc, np=np, bell=bell, manybody=manybody)


@pytest.fixture(autouse=True)
def _closed_figures():
    yield
    if "matplotlib.pyplot" in sys.modules:
        sys.modules["matplotlib.pyplot"].close("all")
