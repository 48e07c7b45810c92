"""`python train.py` in a process of its own, forked from one that has done the slow imports."""

import atexit
import multiprocessing
import multiprocessing.forkserver
import os
import runpy
import signal
import sys
import tempfile
import threading
import time
from functools import cache
from pathlib import Path
from unittest import mock

ROOT = Path(__file__).parents[1]
_PATIENCE_SECONDS = 300


class TrainPy:
    """As much of `Popen` as the tests use. `stderr` is part of `stdout` unless kept `apart`.

    The process first runs the script `before`.
    """

    def __init__(self, *arguments, env=None, cwd=None, apart=False, before=None):
        self._folder = tempfile.TemporaryDirectory()
        self._files = [Path(self._folder.name, name) for name in ("out", "err" if apart else "out")]
        place = dict(env or os.environ), cwd or Path.cwd(), self._files, before
        self._process = _forker().Process(target=_run, args=(list(map(str, arguments)), *place))
        self._process.start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._process.kill()
        self._process.join()
        self._folder.cleanup()

    def send_signal(self, number):
        os.kill(self._process.pid, number)

    def wait(self):
        self._process.join(_PATIENCE_SECONDS)
        self.returncode = self._process.exitcode
        self.stdout, self.stderr = (file.read_text("utf-8") for file in self._files)
        assert self.returncode is not None, self.stdout
        return self

    def wait_until(self, condition):
        deadline = time.monotonic() + _PATIENCE_SECONDS
        while not condition():
            assert self._process.is_alive(), self.wait().stdout
            assert time.monotonic() < deadline, self._files[0].read_text("utf-8")
            time.sleep(0.002)


def train_py(*arguments, **options):
    """The exit code and all output."""
    with TrainPy(*arguments, **options) as process:
        return process.wait().returncode, process.stdout


@cache
def _forker():
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(["tests.warm_up"])
    with mock.patch.dict(os.environ, PYTHONPATH=f"{ROOT}{os.pathsep}{ROOT / 'src'}"):
        multiprocessing.forkserver.ensure_running()
    return context


def _run(arguments, environment, folder, files, before):
    os.environ.clear()
    os.environ.update(environment)
    os.chdir(folder)
    for descriptor, file in enumerate(files, 1):
        os.dup2(os.open(file, os.O_WRONLY | os.O_CREAT | os.O_APPEND), descriptor)
    # A suite that runs as a background job ignores Ctrl-C, and its children would too.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    sys.argv = [str(ROOT / "train.py"), *arguments]
    atexit._clear()
    if before:
        runpy.run_path(before)
    try:
        runpy.run_path(sys.argv[0], run_name="__main__")
    finally:
        threading._shutdown()  # In the interpreter's order. joblib stops its workers here.
        atexit._run_exitfuncs()  # W&B and Ray stop their services there.
