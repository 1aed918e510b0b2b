import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(params=["compiled", "agents"])
def engine(request):
    return request.param


@pytest.fixture(params=[pytest.param("compiled", marks=pytest.mark.slow), "agents"])
def rule_engine(request):
    """For a case that the tuned kernel cannot run, and that takes seconds to compile."""
    return request.param
