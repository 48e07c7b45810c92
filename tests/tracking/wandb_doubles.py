"""A stand-in for the W&B server on loopback, and a reader of offline runs."""

import gzip
import json
import socket
import ssl
import struct
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace

from wandb.proto.wandb_internal_pb2 import Record

MADE_UP_KEY = "0123456789abcdef" * 2 + "feedc0de"
REFUSAL = "this account is over its quota"
_FILE_HEADER, _CHUNK_HEADER, _BLOCK = 7, 7, 32768
_WHOLE, _LAST = 1, 4


def closed_port_url():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return f"http://127.0.0.1:{probe.getsockname()[1]}"


def files_holding_key(folder):
    files = [path for path in folder.rglob("*") if path.is_file()]
    assert files
    return [path for path in files if MADE_UP_KEY.encode() in path.read_bytes()]


class _Handler(BaseHTTPRequestHandler):
    def setup(self):
        self.server.connections += 1
        super().setup()

    def do_HEAD(self):
        self._answer(self.server.head, {})

    def do_POST(self):
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        if self.headers.get("Content-Encoding") == "gzip":
            body = gzip.decompress(body)
        request = json.loads(body or "{}")
        self.server.requests.append(request)
        if "upsertBucket" in request.get("query", ""):
            if (run := request["variables"]).get("name") in self.server.deleted:
                message = f"run {run['name']} was previously created and deleted; try a new run id"
                self._answer(410, {}, message)
                return
            self.server.runs.setdefault(run.get("name"), run)
        self._answer(self.server.post, {"data": _data(request)} if "query" in request else {})

    def _answer(self, status, content, refusal=REFUSAL):
        if status == "stall":
            self.server.closing.wait()
        elif status == "garble":
            self.wfile.write(b"not HTTP\r\n")
        else:
            body = json.dumps(content if status == 200 else {"errors": [{"message": refusal}]})
            self.send_response(status)
            self.send_header("Content-Type", "application/json")
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            self.wfile.write(body.encode())

    def log_message(self, *arguments):
        pass


def _data(request):
    query, variables = request["query"], request.get("variables") or {}
    if "upsertView" in query:
        return {"upsertView": {"view": {"id": "1", "name": variables["name"]}, "inserted": True}}
    if "upsertBucket" in query:
        project = {"id": "1", "name": "strsbp", "entity": {"id": "1", "name": "team"}}
        bucket = {"id": "1", "name": variables.get("name"), "project": project}
        return {"upsertBucket": {"bucket": bucket, "inserted": True}}
    if "createRunFiles" in query:
        return {"createRunFiles": {"runID": "1", "uploadHeaders": [], "files": []}}
    if "viewer" in query:
        return {"viewer": {"id": "1", "entity": "team", "username": "user", "flags": "{}"}}
    return {}


@contextmanager
def wandb_server(head=200, post=200, certificate=None):
    """`head` and `post` are a status, "stall" or "garble", and may be changed while it runs.

    It also serves as a proxy to itself. With the file `certificate`, it speaks HTTPS.
    """
    with ThreadingHTTPServer(("127.0.0.1", 0), _Handler) as server:
        server.head, server.post, server.requests = head, post, []
        server.connections, server.runs, server.deleted = 0, {}, set()
        server.url = f"{'https' if certificate else 'http'}://127.0.0.1:{server.server_port}"
        if certificate:
            context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
            context.load_cert_chain(certificate)
            server.socket = context.wrap_socket(server.socket, server_side=True)
        server.closing = threading.Event()
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        try:
            yield server
        finally:
            server.closing.set()
            server.shutdown()


def offline_runs(folder):
    return [_offline_run(path) for path in sorted(folder.glob("**/offline-run-*/*.wandb"))]


def _offline_run(path):
    run = SimpleNamespace(files=path.parent / "files", history=[], summary={}, records={})
    for record in _records(path.read_bytes()):
        kind = record.WhichOneof("record_type")
        run.records.setdefault(kind, []).append(getattr(record, kind))
        if kind == "history":
            run.history.append(_values(record.history.item))
        elif kind == "summary":
            run.summary |= _values(record.summary.update)
    run.start = run.records["run"][0]
    run.config = _values(run.start.config.update)
    return run


def _values(items):
    return {item.key or ".".join(item.nested_key): json.loads(item.value_json) for item in items}


def _records(content):
    """A `.wandb` file is a LevelDB log: blocks of chunks, each with checksum, length and kind."""
    position, pending = _FILE_HEADER, b""
    while position + _CHUNK_HEADER <= len(content):
        if (room := -position % _BLOCK) < _CHUNK_HEADER:
            position += room
        _, length, kind = struct.unpack_from("<IHB", content, position)
        position += _CHUNK_HEADER + length
        pending += content[position - length : position]
        if kind in (_WHOLE, _LAST):
            yield Record.FromString(pending)
            pending = b""
