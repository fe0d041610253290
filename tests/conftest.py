import json

import pytest
from hypothesis import HealthCheck, settings
from support import DATA, FILES

import spatialbalance as sb

settings.register_profile(
    "quick", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.register_profile("long", settings.get_profile("quick"), max_examples=5000)
settings.load_profile("quick")


@pytest.fixture
def meuse():
    return sb.read_frame(DATA / "meuse.gpkg")


@pytest.fixture
def result(meuse):
    return sb.sample(meuse, 30, seed=1)


@pytest.fixture(scope="session")
def peers():
    return json.loads((FILES / "peer-values.json").read_text())
