"""Settings shared by the tests and the docstring examples."""

import numpy as np
import pytest
from hypothesis import HealthCheck, settings

import ncpop as nc
from ncpop import bell, manybody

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
