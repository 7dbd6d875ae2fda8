import gc
import os

# Workers share the cores, and on data this small a thread pool costs more than it saves.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("POLARS_MAX_THREADS", "1")
import pytest
from filelock import FileLock
from hypothesis import Phase, settings

from support import Project, cli

# Tests never talk to a Prefect server that the developer has configured.
os.environ["PREFECT_API_URL"] = ""
settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=40,
    database=None,
    phases=[Phase.generate],
)
settings.load_profile("seeded")


def pytest_collection_finish():
    """As the command does: what has been imported is never garbage."""
    import great_expectations  # noqa: F401

    gc.freeze()
    gc.set_threshold(100_000)


@pytest.fixture
def project(tmp_path):
    return Project(tmp_path / "book")


@pytest.fixture(scope="session")
def shared_folder(tmp_path_factory, worker_id):
    """One folder for all the workers."""
    base = tmp_path_factory.getbasetemp()
    return base if worker_id == "master" else base.parent


@pytest.fixture(scope="session")
def demo(shared_folder):
    """The commercial demo, run once for all workers. Tests only read it."""
    with FileLock(shared_folder / "demo.lock"):
        if not (shared_folder / "demo/warehouse/manifest.json").exists():
            result = cli("demo", shared_folder / "demo")
            assert result.exit_code == 0, result.output
    return Project(shared_folder / "demo")


@pytest.fixture(scope="session")
def book():
    from lossworks.pipelines.demo.commercial import simulate_book

    return simulate_book()
