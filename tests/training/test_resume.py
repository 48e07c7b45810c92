import errno
import os
import shutil
import signal
from pathlib import Path

import pytest
from lightning.pytorch.trainer.connectors.signal_connector import _SignalConnector

from strsbp import InputError
from strsbp.cli.failures import explain
from strsbp.errors import Interrupted
from tests.processes import TrainPy
from tests.runs import assert_same_run, metrics, tiny, train_here, weights

# Boosting, the schedule and augmentation all carry state from epoch to epoch.
SETTINGS = ["epochs=4", "optim.boosting=true", "augment.rotation=10", "keep_epoch=best"]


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


def test_the_papers_set_up_resumes_to_the_same_end(tmp_path):
    settings = [*SETTINGS, "recipe=paper"]
    train_here(tmp_path / "whole", *settings)
    with pytest.raises(KeyboardInterrupt):
        train_here(tmp_path / "parts", *settings, listeners=stop_after(2))
    train_here(tmp_path / "parts", *settings)
    assert_same_run(tmp_path / "whole", tmp_path / "parts")


def test_many_brief_epochs_are_saved_a_few_at_a_time(tmp_path, monkeypatch):
    monkeypatch.setattr("strsbp.training.callbacks.files._BRIEF_SECONDS", float("inf"))
    settings = ["epochs=41", "dataset.max_train=10", "encoder.steps=12"]
    train_here(tmp_path / "whole", *settings)
    with pytest.raises(KeyboardInterrupt):
        train_here(tmp_path / "parts", *settings, listeners=stop_after(7))
    assert len(metrics(tmp_path / "parts")) == 5
    train_here(tmp_path / "parts", *settings)
    assert_same_run(tmp_path / "whole", tmp_path / "parts")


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
    settings = [*SETTINGS, "epochs=30", "dataset.max_train=600"]
    folder, checkpoints = tmp_path / "broken", tmp_path / "broken" / "checkpoints"

    def epochs_done():
        return len(metrics(folder)) if (folder / "metrics.csv").exists() else 0

    for stop, code in (signal.SIGKILL, -9), (signal.SIGTERM, 143), (signal.SIGINT, 130):
        before = epochs_done()
        with TrainPy(*tiny(*settings), f"run_dir={folder}") as process:
            process.wait_until(lambda before=before: epochs_done() > before)
            if stop == signal.SIGKILL:
                process.send_signal(signal.SIGSTOP)
                with pytest.raises(InputError, match="Another process is running"):
                    train_here(folder, *settings)
                (checkpoints / ".cut-off.partial").write_bytes(b"half a checkpoint")
            process.send_signal(stop)
            output = process.wait().stdout
        assert process.returncode == code, output
        assert "Traceback" not in output
        assert stop == signal.SIGKILL or f"run_dir={folder}" in output
    train_here(folder, *settings)
    train_here(tmp_path / "unbroken", *settings)
    assert_same_run(folder, tmp_path / "unbroken")
    assert sorted(path.name for path in checkpoints.iterdir()) == ["best.ckpt", "last.ckpt"]


@pytest.fixture
def handlers_restored():
    numbers = signal.SIGINT, signal.SIGTERM, signal.SIGCONT, signal.SIGUSR2
    before = {number: signal.getsignal(number) for number in numbers}
    yield
    for number, handler in before.items():
        signal.signal(number, handler)


def signal_after(epoch, *numbers):
    return lambda row: [signal.raise_signal(n) for n in numbers if row["epoch"] == epoch]


@pytest.mark.parametrize(
    ("number", "handler"),
    [(signal.SIGTERM, signal.SIG_DFL), (signal.SIGINT, signal.default_int_handler)],
)
def test_a_signal_interrupts_a_program_that_has_no_handler_of_its_own(
    tmp_path, handlers_restored, number, handler
):
    signal.signal(number, handler)
    with pytest.raises(Interrupted) as raised:
        train_here(tmp_path, *SETTINGS, listeners=[signal_after(1, number)])
    assert raised.value.signal_number == number
    assert len(metrics(tmp_path)) == 1
    assert signal.getsignal(number) == handler


@pytest.fixture
def in_slurm(tmp_path_factory, monkeypatch, handlers_restored):
    """Puts this process under submitit's handlers, and gives the file of `scontrol`'s calls."""
    submitit = pytest.importorskip("submitit")
    folder = tmp_path_factory.mktemp("slurm")
    (folder / "scontrol").write_text(f'#!/bin/sh\necho "$@" >> {folder}/calls\n')
    (folder / "scontrol").chmod(0o755)
    monkeypatch.setenv("PATH", str(folder), prepend=os.pathsep)
    slurm = {"JOB_ID": 78, "ARRAY_JOB_ID": 77, "ARRAY_TASK_ID": 1, "NTASKS": 1, "PROCID": 0}
    for name, value in slurm.items():
        monkeypatch.setenv(f"SLURM_{name}", str(value))
    monkeypatch.setenv("SUBMITIT_EXECUTOR", "slurm")
    monkeypatch.setenv("SUBMITIT_FOLDER", str(folder))

    def start_job(minutes=240, timeouts_left=1):
        job = submitit.helpers.DelayedSubmission(submitit.helpers.FunctionSequence())
        job.set_timeout(minutes, timeouts_left)
        environment = submitit.JobEnvironment()
        environment._handle_signals(environment.paths, job)
        return folder / "calls"

    return start_job


@pytest.mark.parametrize(
    ("minutes", "first"),
    [(240, [signal.SIGCONT, signal.SIGTERM]), (0, [])],
    ids=["pre-empt", "time"],
)
def test_a_slurm_job_is_queued_again_and_resumes(
    tmp_path, unbroken, in_slurm, capsys, minutes, first
):
    calls = in_slurm(minutes)
    listeners = [signal_after(1, *first), signal_after(3, signal.SIGUSR2)]
    with pytest.raises(SystemExit):
        train_here(tmp_path, *SETTINGS, listeners=listeners)
    assert calls.read_text() == "requeue 77_1\n"
    assert '"interrupted"' in (tmp_path / "status.json").read_text()
    train_here(tmp_path, *SETTINGS)
    assert "Resuming after epoch 3" in capsys.readouterr().out
    assert_same_run(tmp_path, unbroken)


def test_a_sigterm_before_the_first_step_does_not_end_a_slurm_job(tmp_path, in_slurm, monkeypatch):
    def configure_signals(connector):
        register(connector)
        signal.raise_signal(signal.SIGTERM)

    register = _SignalConnector.register_signal_handlers
    monkeypatch.setattr(_SignalConnector, "register_signal_handlers", configure_signals)
    in_slurm()
    assert train_here(tmp_path, "epochs=2")["epochs"] == 2


def test_a_job_that_is_out_of_time_for_good_names_the_settings(tmp_path, in_slurm):
    calls = in_slurm(minutes=0, timeouts_left=0)
    with pytest.raises(RuntimeError) as raised:
        train_here(tmp_path, *SETTINGS, listeners=[signal_after(1, signal.SIGUSR2)])
    assert "hydra.launcher.max_num_timeout" in explain(raised.value)
    assert not calls.exists()


def test_under_slurm_another_program_s_checkpoint_is_not_loaded(tmp_path, unbroken, monkeypatch):
    monkeypatch.setenv("SLURM_NTASKS", "1")
    monkeypatch.chdir(tmp_path)
    (tmp_path / "hpc_ckpt_1.ckpt").write_text("of another program")
    train_here(tmp_path, *SETTINGS)
    assert_same_run(tmp_path, unbroken)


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


def test_other_settings_are_refused_but_another_place_or_thread_count_is_not(tmp_path):
    settings = [*SETTINGS, "batch_size=1"]  # Threads add up a larger batch in another order.
    halfway, unbroken = tmp_path / "halfway", tmp_path / "unbroken"
    train_here(unbroken, *settings)
    with pytest.raises(KeyboardInterrupt):
        train_here(halfway, *settings, listeners=stop_after(2))
    with pytest.raises(InputError, match=r"lr was 0\.008 and is now 0\.1"):
        train_here(halfway, *settings, "lr=0.1")
    moved = shutil.copytree(halfway, tmp_path / "moved")
    train_here(moved, *settings, "threads=2", f"cache_dir={halfway}/cache")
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


@pytest.mark.parametrize("stop", [Interrupted(signal.SIGTERM), SystemExit(144)])
def test_clean_up_that_fails_does_not_hide_an_interrupt(tmp_path, monkeypatch, stop):
    def interrupted_with_a_lock(*_):
        try:
            raise stop
        finally:
            (tmp_path / "released.lock").unlink()

    monkeypatch.setattr("strsbp.training.run._train", interrupted_with_a_lock)
    with pytest.raises(type(stop)):
        train_here(tmp_path, *SETTINGS)
    assert '"interrupted"' in (tmp_path / "status.json").read_text()
