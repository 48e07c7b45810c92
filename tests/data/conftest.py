import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import pytest

from strsbp.data.pipeline.preparation import prepare_data
from strsbp.data.readers import readers
from strsbp.data.readers.fetching import download
from tests.data.builders import ENCODERS


@pytest.fixture
def prepare(tmp_path):
    """`prepare_data` with the usual encoder, and with `data` and `cache` in `tmp_path`."""

    def prepare(name, encoder=(), augment=(), fitted=None, data_dir=None, **dataset):
        return prepare_data(
            {"name": name, **dataset},
            ENCODERS[readers()[name].encoders[0]] | dict(encoder),
            dict(augment),
            data_dir=data_dir or tmp_path / "data",
            cache_dir=tmp_path / "cache",
            fitted_encoder=fitted,
            progress=False,
        )

    return prepare


class Handler(SimpleHTTPRequestHandler):
    def do_GET(self):
        self.server.requests.append(self.path)
        self.server.on_request()
        if not self.server.faults:
            return super().do_GET()
        if fault := self.server.faults.pop(0):  # None hangs up without an answer.
            status, headers = fault
            self.send_response(status)
            for header in headers.items():
                self.send_header(*header)
            self.end_headers()
        return None

    def copyfile(self, source, output):
        content = source.read()
        output.write(content[: len(content) // 2] if self.server.hangs_up else content)

    def log_message(self, *arguments):
        pass


@pytest.fixture
def server(tmp_path, monkeypatch):
    """Serves `server.folder` at `server.url`, on this machine.

    Its first answers are the `faults`. A download's `waits` are recorded, and take no time.
    """
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    folder = tmp_path / "served"
    folder.mkdir()
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(Handler, directory=folder)) as server:
        server.folder, server.url = folder, f"http://127.0.0.1:{server.server_port}/"
        server.hangs_up, server.on_request = False, lambda: None
        server.faults, server.requests, server.waits = [], [], []
        monkeypatch.setattr(download, "sleep", server.waits.append)
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()
