import gc
import os
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

import pytest
import torch
from hypothesis import HealthCheck, settings

# Tests reach nothing beyond this machine. Child processes inherit these too.
os.environ.update(
    WANDB_MODE="offline",
    WANDB_ERROR_REPORTING="false",
    RAY_USAGE_STATS_ENABLED="0",
    MPLBACKEND="Agg",
    COLUMNS="200",  # Tables fit themselves to the terminal.
)
os.environ.pop("WANDB_API_KEY", None)
if not torch.cuda.is_available():
    os.environ["TRITON_INTERPRET"] = "1"

# Numba, Hydra and Triton make many objects, and each full collection walks all of torch.
gc.set_threshold(50_000, 20, 20)

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=25,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


def pytest_collection_modifyitems(items):
    """Folders with long tests go first, so that no worker is left alone with one at the end."""
    items.sort(key=lambda item: item.path.parent.name in ("data", "encoding", "snn"))


@pytest.fixture(scope="session", autouse=True)
def private_folders(tmp_path_factory):
    """Keep the tests out of the user's own data and caches."""
    for name in ("STRSBP_DATA", "STRSBP_CACHE", "WANDB_DATA_DIR", "WANDB_CACHE_DIR"):
        os.environ[name] = str(tmp_path_factory.mktemp(name.lower()))


@pytest.fixture(scope="session")
def reference_dir():
    """A folder with `golden/` outputs and real `data/`, which the repository does not hold."""
    folder = os.environ.get("STRSBP_REFERENCE")
    if not folder or not Path(folder, "golden").is_dir():
        pytest.skip("STRSBP_REFERENCE does not name a folder of golden outputs and real data")
    return Path(folder)


@pytest.fixture(scope="session", autouse=True)
def quicker_interpreter():
    """Triton's interpreter patches its language again for each call within a kernel."""
    interpreter = find_spec("triton") and import_module("triton.runtime.interpreter")
    if not hasattr(interpreter, "_patch_lang"):
        return
    patch, launch, patched = interpreter._patch_lang, interpreter.GridExecutor.__call__, {}

    def patch_once(function):
        if function.__module__ not in patched:
            patched[function.__module__] = patch(function)
        return patched[function.__module__]

    def launch_afresh(*arguments, **options):
        patched.clear()
        return launch(*arguments, **options)

    interpreter._patch_lang, interpreter.GridExecutor.__call__ = patch_once, launch_afresh
