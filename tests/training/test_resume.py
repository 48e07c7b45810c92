import errno
import os
import shutil
import signal
from pathlib import Path

import pytest

from strsbp import InputError
from strsbp.cli.failures import explain
from strsbp.errors import Interrupted
from tests.runs import assert_same_run, metrics, start, tiny, train_here, wait_until, weights

# Boosting, the schedule and augmentation all carry state from epoch to epoch.
SETTINGS = ["epochs=4", "optim.boosting=true", "augment.rotation=10"]


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    folder = tmp_path_factory.mktemp("unbroken")
    train_here(folder, *SETTINGS)
    return folder


def stop_after(epoch):
    def listener(row):
        if row["epoch"] == epoch:
            raise KeyboardInterrupt

    return [listener]


@pytest.fixture
def halfway(tmp_path):
    with pytest.raises(KeyboardInterrupt):
        train_here(tmp_path, *SETTINGS, listeners=stop_after(2))
    return tmp_path


class Killed(BaseException):
    pass


@pytest.mark.parametrize("renames", [0, 1, 2, 3, 4, 5, 6, 9, 11, 13])
def test_dying_at_any_write_changes_nothing(tmp_path, monkeypatch, unbroken, renames):
    replace, done = Path.replace, []

    def die_from_now_on(source, target):
        if len(done) >= renames:
            raise Killed
        done.append(target)
        return replace(source, target)

    with monkeypatch.context() as patch, pytest.raises(Killed):
        patch.setattr(Path, "replace", die_from_now_on)
        train_here(tmp_path, *SETTINGS)
    train_here(tmp_path, *SETTINGS)
    assert_same_run(tmp_path, unbroken)


def test_real_signals_leave_a_run_that_resumes_to_the_same_end(tmp_path):
    settings = [*SETTINGS, "epochs=12", "dataset.max_train=300"]
    folder, checkpoints = tmp_path / "broken", tmp_path / "broken" / "checkpoints"

    def epochs_done():
        return len(metrics(folder)) if (folder / "metrics.csv").exists() else 0

    for stop, code in (signal.SIGKILL, -9), (signal.SIGTERM, 143), (signal.SIGINT, 130):
        before = epochs_done()
        with start(*tiny(*settings), f"run_dir={folder}") as process:
            wait_until(lambda before=before: epochs_done() > before, process)
            if stop == signal.SIGKILL:
                process.send_signal(signal.SIGSTOP)
                with pytest.raises(InputError, match="Another process is running"):
                    train_here(folder, *settings)
                (checkpoints / ".cut-off.partial").write_bytes(b"half a checkpoint")
            process.send_signal(stop)
            output, _ = process.communicate()
        assert process.returncode == code, output
        assert "Traceback" not in output
        assert stop == signal.SIGKILL or f"run_dir={folder}" in output
    train_here(folder, *settings)
    train_here(tmp_path / "unbroken", *settings)
    assert_same_run(folder, tmp_path / "unbroken")
    assert sorted(path.name for path in checkpoints.iterdir()) == ["best.ckpt", "last.ckpt"]


def flip_a_byte(path):
    content = bytearray(path.read_bytes())
    content[len(content) // 2] ^= 0xFF
    path.write_bytes(content)


@pytest.mark.parametrize("name", ["last.ckpt", "best.ckpt"])
def test_one_damaged_checkpoint_is_reported_and_the_other_saves_the_run(
    halfway, unbroken, capsys, name
):
    os.truncate(halfway / "checkpoints" / name, 1000)
    train_here(halfway, *SETTINGS)
    assert f"{name} is damaged" in capsys.readouterr().err
    assert_same_run(halfway, unbroken)


def test_with_both_damaged_nothing_is_overwritten(halfway):
    for path in (halfway / "checkpoints").iterdir():
        flip_a_byte(path)
    with pytest.raises(InputError, match=r"damage to .*last\.ckpt and .*best\.ckpt"):
        train_here(halfway, *SETTINGS)
    assert len(metrics(halfway)) == 2


def test_a_full_disk_is_reported_and_the_last_checkpoint_survives(halfway, unbroken, monkeypatch):
    def write_half(path, content):
        with path.open("wb") as file:
            file.write(content[: len(content) // 2])
        if len(content) > 10_000:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        return write(path, content)

    write, before = Path.write_bytes, weights(halfway)
    with monkeypatch.context() as patch, pytest.raises(OSError) as raised:
        patch.setattr(Path, "write_bytes", write_half)
        train_here(halfway, *SETTINGS)
    assert "last.ckpt: No space left on device. Free some space" in explain(raised.value)
    assert weights(halfway)["layers.0.weight"].equal(before["layers.0.weight"])
    train_here(halfway, *SETTINGS)
    assert_same_run(halfway, unbroken)


def test_other_settings_are_refused_but_another_place_or_thread_count_is_not(halfway, unbroken):
    with pytest.raises(InputError, match=r"lr was 0\.005 and is now 0\.1"):
        train_here(halfway, *SETTINGS, "lr=0.1")
    moved = shutil.copytree(halfway, halfway / "moved", ignore=shutil.ignore_patterns("moved"))
    train_here(moved, *SETTINGS, "threads=2", f"cache_dir={halfway}/cache")
    assert_same_run(moved, unbroken)


def test_a_finished_run_is_left_as_it_is(unbroken, capsys):
    def stamps():
        return {path: path.stat().st_mtime_ns for path in unbroken.rglob("[!.]*.*")}

    before = stamps()
    train_here(unbroken, *SETTINGS)
    assert "finished already" in capsys.readouterr().out
    assert stamps() == before


def test_a_folder_with_someone_else_s_config_is_refused(tmp_path):
    (tmp_path / "config.yaml").write_text("mine: true")
    with pytest.raises(InputError, match="does not belong to a run"):
        train_here(tmp_path)
    assert (tmp_path / "config.yaml").read_text() == "mine: true"


def test_clean_up_that_fails_does_not_hide_an_interrupt(tmp_path, monkeypatch):
    def interrupted_with_a_lock(*_):
        try:
            raise Interrupted(signal.SIGTERM)
        finally:
            (tmp_path / "released.lock").unlink()

    monkeypatch.setattr("strsbp.training.run._train", interrupted_with_a_lock)
    with pytest.raises(Interrupted):
        train_here(tmp_path, *SETTINGS)
    assert '"interrupted"' in (tmp_path / "status.json").read_text()
