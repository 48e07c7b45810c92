import errno
import socket
from types import SimpleNamespace

import pytest
from filelock import FileLock

from strsbp.data.readers.fetching.download import download
from strsbp.errors import AbsentCorpusError


@pytest.fixture
def fetch(server, tmp_path):
    (server.folder / "corpus").write_text("samples")

    def fetch(*urls, md5=None):
        target = tmp_path / "data/corpus"
        download(urls or [server.url + "corpus"], target, md5, progress=True)
        return target.read_text()

    return fetch


@pytest.mark.parametrize(
    "fault",
    [
        *((status, {}) for status in (408, 429, 500, 502, 503, 504)),
        (200, {"Content-Length": "7"}),
        (200, {"Transfer-Encoding": "chunked"}),
        None,
    ],
    ids=str,
)
def test_a_passing_failure_is_waited_out(fetch, server, capsys, fault):
    server.faults = [fault] * 2
    assert (fetch(), server.waits) == ("samples", [1, 3])
    assert "Again in 3 s." in capsys.readouterr().err


@pytest.mark.parametrize(
    ("asked", "wait"),
    [("40", 40), ("0", 1), ("Thu, 01 Jan 1970 00:01:30 GMT", 30), ("soon", 1), ("-5", 1)],
)
def test_retry_after_is_obeyed(fetch, server, monkeypatch, asked, wait):
    monkeypatch.setattr("urllib3.util.retry.time", SimpleNamespace(time=lambda: 60))
    server.faults = [(429, {"Retry-After": asked})]
    assert (fetch(), server.waits) == ("samples", [wait])


@pytest.mark.parametrize(
    ("fault", "waits", "message"),
    [
        ((503, {}), [1, 3, 9, 27], r"503 Service Unavailable \(tried 5 times\)"),
        ((503, {"Retry-After": "3600"}), [], "asks for a wait of 3,600 s"),
        ((403, {}), [], "403 Forbidden"),
    ],
)
def test_a_lasting_failure_ends_with_its_reason(fetch, server, fault, waits, message):
    server.faults = [fault] * 9
    with pytest.raises(AbsentCorpusError, match=message):
        fetch()
    assert (server.waits, len(server.requests)) == (waits, len(waits) + 1)


def test_a_wrong_checksum_or_a_refusal_is_not_waited_for(fetch, server):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        refusing = f"http://127.0.0.1:{deaf.getsockname()[1]}/"
        with pytest.raises(AbsentCorpusError, match=r"(?s)refused.*checksum"):
            fetch(refusing, server.url + "corpus", md5="0" * 32)
    assert server.waits == []


def test_the_next_mirror_comes_before_a_wait(fetch, server):
    server.faults = [(503, {})]
    assert (fetch(server.url + "busy", server.url + "corpus"), server.waits) == ("samples", [])


@pytest.mark.parametrize("error", [NotImplementedError(), OSError(errno.ENOLCK, "No locks")])
def test_a_file_system_without_locks_still_gets_the_file(fetch, monkeypatch, error):
    def refuse(*arguments, **options):
        raise error

    monkeypatch.setattr(FileLock, "acquire", refuse)
    assert fetch() == "samples"
