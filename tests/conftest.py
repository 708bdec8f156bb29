import signal
import threading
from contextlib import contextmanager
from pathlib import Path

import pandas as pd
import pytest

SHARED_DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


@pytest.fixture(scope="session")
def shared_data():
    """The folder of real censuses that may not be redistributed."""
    if not SHARED_DATA.is_dir():
        pytest.skip("the real censuses in ../shared/data are not present")
    return SHARED_DATA


@pytest.fixture(scope="session")
def series(shared_data):
    """Load a real census by name, without going through the package's reader."""

    def load(name):
        table = pd.read_csv(shared_data / "series" / f"{name}.csv")
        if "series" in table:
            return table.pivot(index="generation", columns="series", values="count")
        return table.set_index("year")["count"].rename(name)

    return load


@pytest.fixture(autouse=True, scope="session")
def hears_ctrl_c():
    """A shell starts a job in the background deaf to Ctrl-C."""
    signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture
def ctrl_c():
    """A context that presses Ctrl-C, and requires that this ends it."""

    @contextmanager
    def press(after):
        main = threading.main_thread().ident
        timer = threading.Timer(after, signal.pthread_kill, [main, signal.SIGINT])
        timer.start()
        try:
            with pytest.raises(KeyboardInterrupt):
                yield
        finally:
            timer.cancel()
            timer.join()

    return press
