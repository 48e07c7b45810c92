import io
import warnings

import edfio
import h5py
import numpy as np
import pytest
from scipy.io import savemat

import strsbp
from strsbp.data.readers.arrays import Arrays
from tests.data.logs import CLASSES, HEADER, cells, log, swing, write_classes
from tests.runs import run_here


def read(path, **settings):
    corpus = Arrays(name="arrays", path=path, **settings).read(path, progress=False)
    return corpus, " ".join(corpus.notes)


def first_slow(corpus):
    return corpus.sources[list(corpus.labels).index(corpus.class_names.index("slow"))]


def began(kind, take):
    return 1_700_000_000_000 + 200_000 * kind + 5000 * take


def mat(**variables):
    savemat(content := io.BytesIO(), variables)
    return content.getvalue()


def edf(values):
    signals = [edfio.EdfSignal(column, 50, label=f"C{k}") for k, column in enumerate(values.T)]
    return edfio.Edf(signals).to_bytes()


def h5(values):
    with h5py.File(content := io.BytesIO(), "w") as file:
        file["imu/values"] = values
    return content.getvalue()


LOGS = {
    "unix time": ("epoch (ms),x,y,z", lambda ms, k, v: f"{ms},{cells(v)}"),
    "a clock last": ("", lambda ms, k, v: f"{cells(v)},{ms}"),
    "an unknown name": ("x,y,z,millisSinceBoot", lambda ms, k, v: f"{cells(v)},{ms % 10**6}"),
    "a counter": ("n,x,y,z,Timestamp", lambda ms, k, v: f"{ms // 20 % 64},{cells(v)},{ms}"),
    "a coarse clock": ("time,x,y,z", lambda ms, k, v: f"{ms // 200 / 5},{cells(v)}"),
    "dates": ("when,x,y,z", lambda ms, k, v: f"2024-01-05T10:00:{k / 50:06.3f}Z,{cells(v)}"),
    "a monitor": ("", lambda ms, k, v: f"14:03:{7 + k / 50:06.3f} -> {cells(v)}"),
    "a plotter": ("", lambda ms, k, v: f"14:03:{k / 50:06.3f} -> ax:{v[0]} ay:{v[1]} az:{v[2]}"),
    "a wrong stamp": (HEADER, lambda ms, k, v: f"{20 * k + 10**7 * (k == 30)},{cells(v)}"),
    "markers": (
        f"{HEADER},note",
        lambda ms, k, v: f"{20 * k},{cells(v)}" + f"\n{20 * k},,,,hi" * (k == 70),
    ),
}


@pytest.mark.parametrize("form", LOGS)
def test_only_what_was_measured_becomes_a_channel(tmp_path, form):
    header, line = LOGS[form]

    def content(*own):
        return log(swing(*own), header, lambda k, v: line(began(*own) + 20 * k, k, v))

    corpus, notes = read(write_classes(tmp_path, content))
    assert not corpus.problems and "Channels: " in notes
    np.testing.assert_allclose(first_slow(corpus), swing(0, 0))
    assert corpus.encoder_values["point_seconds"] == pytest.approx(0.02, 0.01)


def test_a_steady_temperature_and_ramps_stay_channels_and_the_user_may_choose(tmp_path):
    def content(kind, take):
        def line(k, v):
            return f"{20 * k},{cells(v)},{20 + 0.3 * (k < 30 * (take % 4))},{k * (1 + kind + take)}"

        return log(swing(kind, take), "time,x,y,z,T,distance", line)

    corpus, _ = read(write_classes(tmp_path, content))
    assert corpus.encoder_values["channel_names"] == ("x", "y", "z", "T", "distance")
    assert not corpus.problems
    assert read(tmp_path, channels=["Z", 2])[0].encoder_values["channel_names"] == ("z", "x")


@pytest.mark.parametrize(
    ("damage", "rows", "note"),
    [
        (lambda text: text[:-9], slice(99), "cut lines"),
        (lambda text: text[len(HEADER) + 12 :], slice(1, 100), "3, without names"),
        (
            lambda text: text.replace(f"\n800,{swing(0, 0)[40, 0]:.3f}", "\n800,"),
            slice(100),
            "filled",
        ),
    ],
)
def test_cut_lines_are_dropped_and_short_gaps_filled(tmp_path, damage, rows, note):
    corpus, notes = read(write_classes(tmp_path, lambda *own: damage(log(swing(*own)))))
    np.testing.assert_allclose(first_slow(corpus), swing(0, 0)[rows], atol=0.02)
    assert note in notes and not corpus.problems


def test_a_slower_sensor_is_filled_and_a_long_gap_is_named(tmp_path):
    def content(kind, take):
        def line(k, v):
            x = "" if (kind, take) == (1, 3) and 40 <= k < 70 else v[0]
            return f"{20 * k},{x},{cells(v[1:])},{'' if k % 20 else np.cos(k)}"

        return log(swing(kind, take), f"{HEADER},hPa", line)

    corpus, _ = read(write_classes(tmp_path, content))
    assert first_slow(corpus)[10, 3] == pytest.approx((1 + np.cos(20)) / 2)
    ((name, reason),) = corpus.problems
    assert name == "fast/3.csv" and "30 values" in reason and "accX from line 42" in reason


@pytest.mark.parametrize(
    ("suffix", "content"),
    [
        ("edf", edf),
        ("h5", h5),
        ("mat", lambda v: mat(a=v[:, :1], b=v[:, 1:2], c=v[:, 2:], rpm=1790)),
    ],
)
def test_other_files_of_one_sample(tmp_path, suffix, content):
    corpus, _ = read(write_classes(tmp_path, lambda *own: content(swing(*own)), suffix))
    np.testing.assert_allclose(first_slow(corpus), swing(0, 0), atol=1e-3)


def test_leads_by_rows_get_the_note(tmp_path):
    _, notes = read(write_classes(tmp_path, lambda *own: mat(val=swing(*own).T), "mat"))
    assert "dataset.channels_first=true" in notes


X = np.array([swing(k % 2, k)[:, 0] for k in range(20)])
Y = np.arange(20) % 2


def as_rows(folder):
    lines = [f"{k},{cells(x)},{y}" for k, (x, y) in enumerate(zip(X, Y, strict=True))]
    header = ",".join(["id", *(f"v{k}" for k in range(100)), "label"])
    (folder / "a.csv").write_text("\n".join([header, *lines]))
    return folder / "a.csv"


def as_bare_rows(folder):
    np.savetxt(folder / "a.csv", np.column_stack([X, Y]), delimiter=",")
    return folder / "a.csv"


def as_ucr_text(folder):
    np.savetxt(folder / "A_TRAIN.txt", np.column_stack([Y, X]), "%16.7e", "")
    return folder


def as_ts_with_a_gap(folder):
    lines = [f"{cells(x[:9])},?,{cells(x[10:])}:{y}" for x, y in zip(X, Y, strict=True)]
    (folder / "a.ts").write_text("@classLabel true 0 1\n@data\n" + "\n".join(lines))
    return folder / "a.ts"


def as_parts(folder):
    np.save(folder / "X_train.npy", X), np.save(folder / "y_train.npy", Y)
    return folder


def as_hdf5(folder):
    with h5py.File(folder / "a.h5", "w") as file:
        file["train/x"], file["train/labels"] = X, [str(y) for y in Y]
    return folder / "a.h5"


def as_new_mat(folder, labels=None):
    with h5py.File(folder / "a.mat", "w", userblock_size=512) as file:
        file["data/x"], file["data/y"] = X.T, Y[None].astype(float)
        file["data"].attrs["MATLAB_class"] = np.bytes_("struct")
        file["data/y"].attrs.update(labels or {})
    with (folder / "a.mat").open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")
    return folder / "a.mat"


def as_mat_with_an_object(folder, name="note"):
    def element(kind, body):
        return np.array([kind, len(body)], "<u4").tobytes() + body + bytes(-len(body) % 8)

    texts = b"".join(element(1, text.encode()) for text in (name, "MCOS", "string"))
    reference = mat(a=np.zeros((6, 1), np.uint32))[128:]
    opaque = element(14, element(6, np.array([17, 0], "<u4").tobytes()) + texts + reference)
    (folder / "a.mat").write_bytes(mat(x=X, **{"y": Y} if name != "y" else {}) + opaque)
    return folder / "a.mat"


SETS = [as_rows, as_bare_rows, as_ucr_text, as_ts_with_a_gap, as_parts, as_hdf5, as_new_mat]


@pytest.mark.parametrize("saved", [*SETS, as_mat_with_an_object])
def test_a_whole_set_is_read_however_it_was_saved(tmp_path, saved):
    corpus, _ = read(saved(tmp_path))
    assert corpus.class_names == ["0", "1"] and corpus.labels.tolist() == Y.tolist()
    np.testing.assert_allclose(np.array(corpus.sources)[..., 0], X, atol=0.08)


def test_labels_in_a_matlab_object_get_the_way_to_save_them(tmp_path):
    string = {"MATLAB_class": np.bytes_("string"), "MATLAB_object_decode": 3}
    for save in (
        lambda: as_mat_with_an_object(tmp_path, "y"),
        lambda: as_new_mat(tmp_path, string),
    ):
        with pytest.raises(strsbp.InputError, match=r"y is a MATLAB string.*cellstr\(y\)"):
            read(save())


@pytest.fixture(scope="module")
def trained(tmp_path_factory):
    """Among its files is one that was left running."""

    def content(*own):
        return log(swing(*own, 9000 if own == (0, 3) else 100))

    folder = tmp_path_factory.mktemp("logs")
    write_classes(folder / "data", content, takes=16)
    run_here(folder / "run", f"dataset={folder}/data", "model=48", "epochs=15", "logger=none")
    return strsbp.load(folder / "run")


def test_the_usual_length_sets_the_steps(trained):
    assert trained.encoder.points == 100


JITTERED = np.cumsum(np.linspace(0.005, 0.035, 100)) - 0.005
UNLIKE = {
    "same": (lambda *own: log(swing(*own)), None),
    "other case": (lambda *own: log(swing(*own)[:, ::-1], "timestamp,AccZ,AccY,AccX"), None),
    "slower": (
        lambda *o: log(swing(*o, 50, 25), line=lambda k, v: f"{40 * k},{cells(v)}"),
        "25 Hz",
    ),
    "faster": (
        lambda *o: log(swing(*o, 200, 100), line=lambda k, v: f"{k / 100},{cells(v)}"),
        "100 Hz",
    ),
    "uneven": (
        lambda *o: log(swing(*o, times=JITTERED), line=lambda k, v: f"{JITTERED[k]},{cells(v)}"),
        "uneven",
    ),
    "other names": (lambda *own: log(swing(*own), "timestamp,a,b,c"), "a, b, c, which are taken"),
}


@pytest.mark.parametrize("form", UNLIKE)
def test_new_files_are_brought_to_the_training_form(trained, tmp_path, form):
    content, warning = UNLIKE[form]
    write_classes(tmp_path, lambda kind, take: content(kind, take + 100), takes=5)
    with warnings.catch_warnings(record=True, action="always") as caught:
        predictions = trained.predict(tmp_path)
    assert [each.label for each in predictions] == ["fast"] * 5 + ["slow"] * 5
    assert not any(each.cropped for each in predictions)
    assert [warning in str(each.message) for each in caught] == [True] * bool(warning)


@pytest.mark.parametrize(
    ("values", "warning"),
    [(swing(0, 0) / 9.8, "most of accZ outside"), (swing(0, 0) / 99 + [0, 0, 9.7], "far less")],
)
def test_another_unit_gets_a_warning(trained, values, warning):
    with pytest.warns(UserWarning, match=warning):
        trained.predict(values)


@pytest.mark.parametrize("rate", [25, 50])
def test_listening_goes_by_the_files_clock_and_past_a_cut_line(trained, tmp_path, rate):
    values = np.vstack([swing(k % 2, k, 10 * rate, rate) for k in range(3)])
    (tmp_path / "long.csv").write_text(log(values, line=lambda k, v: f"{k / rate},{cells(v)}")[:-9])
    with pytest.warns(UserWarning, match="cut lines|resampled"):
        found = [each for each in trained.listen(tmp_path / "long.csv") if each.label]
    assert [each.label for each in found] == [*CLASSES, "slow"]
    assert [each.end for each in found] == pytest.approx([10, 20, 30], abs=1.1)
