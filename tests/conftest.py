import ipaddress
import os
import socket
from pathlib import Path

import pytest
from click.testing import CliRunner
from hypothesis import settings

from pynn_wta.cli import cli

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
settings.register_profile("quick", derandomize=True, max_examples=40, deadline=None, database=None)
settings.load_profile("quick")


@pytest.fixture(scope="session", autouse=True)
def _loopback_only():
    """Fails a test that looks up any host but this one, such as a download that was left to its default."""
    look_up = socket.getaddrinfo

    def guarded(host, *arguments, **options):
        try:
            local = ipaddress.ip_address(host).is_loopback
        except ValueError:
            local = host in (None, "", "localhost", socket.gethostname())
        if not local:
            pytest.fail(f"a test tried to reach {host}")
        return look_up(host, *arguments, **options)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(socket, "getaddrinfo", guarded)
        yield


@pytest.fixture(scope="session")
def shared_data():
    """The folder of real data sets, which is no part of the repository."""
    folder = Path(os.environ.get("PYNN_WTA_TEST_DATA", Path(__file__).parents[2] / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip("the real data sets are absent; set PYNN_WTA_TEST_DATA to their folder")
    return folder


@pytest.fixture(scope="session")
def command():
    """Runs the command line in this process and checks its exit status."""

    def invoke(*arguments, status=0):
        result = CliRunner().invoke(cli, [str(argument) for argument in arguments], catch_exceptions=False)
        assert result.exit_code == status, result.output
        return result

    return invoke
