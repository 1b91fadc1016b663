import os

import pytest
from helpers import require
from private_network import is_isolated


@pytest.fixture(autouse=True)
def _inside_a_private_network(request, monkeypatch):
    if request.path.name.startswith("inside_"):
        require(is_isolated(), "a private network: test_in_private.py gives it one")
        if cache := os.environ.get("SHARED_CACHE"):
            monkeypatch.setenv("XDG_CACHE_HOME", cache)
