"""`dataset=arrays` on signals as people keep them."""

import numpy as np
import pytest

from strsbp.data.readers import reader_from_config
from strsbp.data.samples import encode_sample
from strsbp.errors import InputError
from tests.data import format_builders as build
from tests.data.builders import sizes_of

RANDOM = np.random.default_rng(0)
X, Y = RANDOM.normal(size=(12, 20, 3)).round(4), np.arange(12) % 2
UNEQUAL = [signal[: 8 + k] for k, signal in enumerate(X)]
POPULATION = {"name": "population", "steps": "auto", "hold": "auto"}


def read(path, **settings):
    return reader_from_config({"name": "arrays", "path": path, **settings}).read(path, False)


def npz(tmp_path, **arrays):
    np.savez(tmp_path / "set.npz", **arrays)
    return tmp_path / "set.npz"


def assert_holds(corpus, signals):
    """Each signal with its label, in any order."""
    found = {
        (corpus.class_names[k], x.tobytes())
        for k, x in zip(corpus.labels, corpus.sources, strict=True)
    }
    assert found == {(str(label), x.tobytes()) for label, x in zip(Y, signals, strict=True)}
    assert corpus.problems == []


def timed(signal):
    return np.column_stack([1.7e9 + np.cumsum(RANDOM.uniform(1, 1.01, len(signal))), signal])


WRITERS = {
    "a.npy": np.save,
    "bare.txt": np.savetxt,
    "timed.csv": lambda path, x: np.savetxt(path, timed(x), delimiter=","),
    "named.csv": lambda path, x: np.savetxt(
        path, timed(x), delimiter=";", header="Time (s);a;b;c", comments=""
    ),
    "a.mat": lambda path, x: path.write_bytes(build.mat(signal=x, fs=100)),
}


def write_files(root, name):
    for k, signal in enumerate(UNEQUAL):
        (root / str(Y[k])).mkdir(parents=True, exist_ok=True)
        WRITERS[name](root / f"{Y[k]}/{k}{name}", signal)
    return root


@pytest.mark.parametrize("name", WRITERS)
def test_one_file_a_sample_is_predicted_as_it_was_trained(prepare, tmp_path, name):
    root = write_files(tmp_path / "set", name)
    assert_holds(read(root), UNEQUAL)
    rows = [f"set/{Y[k]}/{k}{name},{Y[k]}" for k in range(12)]
    (tmp_path / "list.csv").write_text("\n".join(["file,class", *rows]))
    assert_holds(read(tmp_path / "list.csv"), UNEQUAL)
    for encoder in (POPULATION, {}):
        data = prepare("arrays", encoder, path=root)
        alone = encode_sample(data.encoder, root / data.test.names[0])
        assert np.array_equal(alone.bits, data.test.batch(np.arange(1)).bits)


def test_tables_with_a_row_for_each_channel_are_predicted_as_trained(prepare, tmp_path):
    for k, signal in enumerate(UNEQUAL):
        (tmp_path / f"set/{Y[k]}").mkdir(parents=True, exist_ok=True)
        np.savetxt(tmp_path / f"set/{Y[k]}/{k}.txt", signal.T)
    data = prepare("arrays", POPULATION, path=tmp_path / "set", channels_first=True)
    assert data.encoder.sample_shape == (3,)
    alone = encode_sample(data.encoder, tmp_path / "set" / data.test.names[0])
    assert np.array_equal(alone.bits, data.test.batch(np.arange(1)).bits)


def test_columns_are_matched_by_name_and_a_misfit_is_named(tmp_path):
    root = write_files(tmp_path, "named.csv")
    np.savetxt(root / "0/0named.csv", UNEQUAL[0][:, ::-1], header="c b a", comments="")
    assert_holds(read(root), UNEQUAL)
    np.savetxt(root / "0/0named.csv", UNEQUAL[0][:, :2])
    ((name, reason),) = read(root).problems
    assert (name, "shape (2,), and most files have (3,)" in reason) == ("0/0named.csv", True)


def cells(signals):
    array = np.empty(len(signals), object)
    array[:] = signals
    return array


@pytest.mark.parametrize(
    ("content", "signals"),
    [
        (build.mat(X=X, y=Y), X),
        (build.mat(data=np.moveaxis(X, 0, 2), labels=Y[:, None].astype(float), fs=50), X),
        (build.mat(set={"x": cells(UNEQUAL), "y": cells(list(map(str, Y)))}), UNEQUAL),
        (build.mat(XTrain=X[:8], YTrain=np.eye(2)[Y[:8]], XTest=X[8:], YTest=np.eye(2)[Y[8:]]), X),
        (build.mat73(x=X, y=Y), X),
    ],
    ids=["plain", "samples last", "cells in a struct", "one-hot parts", "7.3"],
)
def test_matlab(tmp_path, content, signals):
    (tmp_path / "set.mat").write_bytes(content)
    assert_holds(read(tmp_path / "set.mat"), signals)


@pytest.mark.parametrize("given", ["", "A_TRAIN.ts", "A_TEST.ts"])
def test_a_pair_of_ts_files(tmp_path, given):
    (tmp_path / "A_TRAIN.ts").write_text(build.ts(UNEQUAL[:8], Y[:8]))
    (tmp_path / "A_TEST.ts").write_text(build.ts(UNEQUAL[8:], Y[8:]))
    corpus = read(tmp_path / given)
    assert_holds(corpus, UNEQUAL)
    assert np.bincount(corpus.splits).tolist() == [8, 0, 4]


@pytest.mark.parametrize("form", ["{0}{1}", "{1}{0}", "{1}_{0}"])
def test_a_split_in_the_arrays_names(prepare, tmp_path, form):
    parts = {"X": X, "y": Y}
    arrays = {form.format(role, "Train"): value[:9] for role, value in parts.items()}
    arrays |= {form.format(role, "Test"): value[9:] for role, value in parts.items()}
    data = prepare("arrays", path=npz(tmp_path, **arrays, spare=Y))
    assert (sizes_of(data), data.notes) == ((8, 1, 3), ["These arrays are NOT used: spare."])


def test_test_rows_that_are_training_rows_are_reported(prepare, tmp_path):
    path = npz(tmp_path, x_train=X, y_train=Y, x_test=X[:2], y_test=Y[:2])
    with pytest.raises(InputError, match=r"x_train\[01\] is in both training and test"):
        prepare("arrays", path=path)
    assert sum(sizes_of(prepare("arrays", path=path, skip_bad=True))) == 12


@pytest.mark.parametrize("dtype", [np.uint8, np.float32])
def test_counts_are_spikes_and_whole_numbered_signals_are_not(prepare, tmp_path, dtype):
    counts = RANDOM.poisson(0.3, (12, 30, 5)).astype(dtype)
    data = prepare("arrays", path=npz(tmp_path, x=counts, y=Y))
    index = int(data.train.names[0][2:-1])
    assert np.array_equal(data.train.batch(np.arange(1)).to_dense()[0], counts[index] > 0)
    assert np.array_equal(
        encode_sample(data.encoder, counts[index]).to_dense()[0], counts[index] > 0
    )
    assert "taken as spike counts" in data.notes[0]
    assert read(tmp_path / "set.npz", values="signals").encoder_values["name"] == "bsa"
    padded = np.pad(counts + 100, ((0, 0), (0, 90), (0, 0)))
    assert read(npz(tmp_path, x=padded, y=Y)).encoder_values["name"] == "bsa"


def test_nan_at_the_end_is_padding(tmp_path):
    padded = [np.pad(x, ((0, 20 - len(x)), (0, 0)), constant_values=np.nan) for x in UNEQUAL]
    assert_holds(read(npz(tmp_path, x=padded, y=Y)), UNEQUAL)


@pytest.mark.parametrize(
    ("arrays", "message"),
    [
        ({"x": X * [1, np.nan, 1], "y": Y}, r"channel 1 \(counted from 0\) is NaN"),
        ({"x": X, "y": list("abcdefghijkl")}, "12 different labels.*too many for classes"),
        ({"x": X, "y": RANDOM.random((5, 3))}, "one value for each of 12 samples"),
    ],
)
def test_errors_name_the_cause(tmp_path, arrays, message):
    with pytest.raises(InputError, match=message):
        read(npz(tmp_path, **arrays))
