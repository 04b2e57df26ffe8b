import pytest
from imitation import Imitation
from loopback import Mock, serving
from program import running


@pytest.fixture
def bucket():
    return Imitation()


@pytest.fixture
def client(bucket, tmp_path, tmp_path_factory, monkeypatch):
    """Runs `wavemoth store` with `bucket` as its endpoint."""
    monkeypatch.chdir(tmp_path)
    with (
        serving(Mock(bucket)) as address,
        running(address, tmp_path_factory.getbasetemp() / "origin") as program,
    ):
        program("build healpix-4-l8 healpix-2-l3")
        yield program
