import types

import private_network
import pytest
from hypothesis import settings

import drake_lift as dl

# Before NumPy is imported, as that starts threads. No test can then reach the machine's network.
private_network.enter()

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=100, database=None)
settings.load_profile("quick")


@pytest.fixture(scope="session", autouse=True)
def _private_environment(pytestconfig):
    """Keeps the tests away from the user's cache and network settings.

    Their own cache lasts from run to run, as all in it is kept by a digest of its source.
    """
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("XDG_CACHE_HOME", str(pytestconfig.cache.mkdir("xdg")))
        patch.delenv("LCM_DEFAULT_URL", raising=False)
        yield


@pytest.fixture(scope="session")
def paper_flight():
    return dl.simulate(dl.load_scenario("figure_eight"))


@pytest.fixture
def interpreted(monkeypatch):
    """For a flight on a virtual clock, which gains nothing by waiting for a compiler."""
    monkeypatch.setenv("CC", "no-such-compiler")


@pytest.fixture
def own_network():
    """For a test that opens fixed ports on loopback, while other tests may do the same."""
    from helpers import require

    with private_network.fresh() as is_fresh:
        require(is_fresh, "a network namespace, from unshare and ip")
        yield


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Runs the command in an empty folder."""
    from drake_lift._cli import main

    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        out, err = capsys.readouterr()
        return types.SimpleNamespace(status=stop.value.code, out=out, err=err)

    return run
