import gc
import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
os.environ.pop("ROS_STATIC_PEERS", None)
if os.environ.get("ROS_DISTRO") == "humble":
    os.environ["ROS_LOCALHOST_ONLY"] = "1"

import pytest
from hypothesis import settings
from sharing import pytest_pyfunc_call, shared  # noqa: F401

from gp_felin_ros.cli.processes import isolated_environment

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")

FIRST = ("nodes/test_faults.py", "nodes/test_sim_command.py", "nodes/")


def pytest_collection_modifyitems(items):
    """One worker waits on nodes while the others compute.

    The longest go first. They would leave a core idle at the end, or run three at a time, and
    plants that run free bear that worst.
    """
    items.sort(key=lambda item: [part not in item.nodeid for part in FIRST])


def pytest_collection_finish():
    """A run keeps every step, so the collector would go through all that is loaded many times."""
    gc.freeze()
    gc.set_threshold(100_000)


@pytest.fixture
def graph(tmp_path):
    from harness import Graph

    with isolated_environment() as environment:
        graph = Graph(tmp_path, environment)
        yield graph
        graph.close()


@pytest.fixture
def unrendered(monkeypatch):
    """A report's figures are built but not rendered, which is most of what it costs."""
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", lambda *_, **__: None)


@pytest.fixture
def cli(capsys):
    """Runs gp-felin in this process; gives the exit status and all that it printed."""
    import signal

    from gp_felin_ros.cli.main import main

    def run(*arguments):
        numbers = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
        handlers = [signal.getsignal(number) for number in numbers]
        status = main([str(argument) for argument in arguments])
        for number, handler in zip(numbers, handlers):
            signal.signal(number, handler)
        return status, "".join(capsys.readouterr())

    return run
