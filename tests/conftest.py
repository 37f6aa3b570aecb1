import os
from pathlib import Path

import dask
import pytest
from hypothesis import HealthCheck, settings

from mhar_dist.cli import main

# Dask's profiler calls sys._current_frames, which can deadlock Python 3.11 while threads start.
os.environ["DASK_DISTRIBUTED__WORKER__PROFILE__ENABLED"] = "False"
dask.config.set({"distributed.worker.profile.enabled": False})

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=int(os.environ.get("MHAR_DIST_EXAMPLES", 40)),
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data():
    """Public polytopes and their answers, which are not ours to ship."""
    folder = Path(os.environ.get("MHAR_DIST_DATA", Path(__file__).parents[2] / "shared/data"))
    if not folder.is_dir():
        pytest.skip("the public test data is absent; point MHAR_DIST_DATA at it")
    return folder


@pytest.fixture(scope="session")
def ecoli_file():
    import cobra

    return Path(cobra.__file__).parent / "data/textbook.xml.gz"


@pytest.fixture
def command(capsys):
    """Run the command line in this process: (exit status, standard output, standard error)."""

    def run(*arguments):
        with pytest.raises(SystemExit) as stopped:
            main([str(argument) for argument in arguments])
        return stopped.value.code, *capsys.readouterr()

    return run


@pytest.fixture(scope="session")
def tcp_client():
    """Two worker processes over TCP on loopback."""
    from distributed import Client

    from tests.clusters import process_cluster

    with process_cluster(2) as cluster:
        client = Client(cluster, set_as_default=False)
        yield client
        client.close()


@pytest.fixture(scope="session")
def ecoli(ecoli_file):
    import mhar_dist as md

    return md.read(ecoli_file)


@pytest.fixture(params=["cpu", pytest.param("cuda", marks=pytest.mark.gpu)])
def device(request):
    from mhar_dist.devices.discovery import count_gpus

    if request.param == "cuda" and not count_gpus()[0]:
        pytest.skip("there is no CUDA device")
    return request.param
