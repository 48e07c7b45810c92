"""Events among other things in HDF5, Prophesee's variants, and events that are too wide."""

import io

import h5py
import numpy as np
import pytest

from strsbp import InputError
from strsbp.data.formats import read_as
from strsbp.data.readers.detection import detect
from tests.data.logs import bar, write_classes
from tests.runs import run_here

OLD_HEADER = b"% Date 2019-01-01 12:00:00\n% plugin_name hal_plugin_gen3_fx3\n% system_ID 21\n"
LATE = 4094 << 12  # Shortly before the clock of EVT 3.0 wraps around.


def saved(arrays, suffix="h5"):
    content = io.BytesIO()
    if suffix == "npz":
        np.savez(content, **arrays)
    elif suffix == "npy":
        np.save(content, arrays)
    else:
        with h5py.File(content, "w") as file:
            file.update(arrays)
    return content.getvalue()


def group(name, columns):
    return {f"{name}/{role}": each for role, each in zip("txyp", columns, strict=True)}


def table(columns):
    return np.rec.fromarrays(columns, names="t,x,y,p")


IMU = {"imu/t": np.arange(9.0), "imu/x": np.ones(9) / 3, "imu/y": np.ones(9)}
TRIGGERS = np.rec.fromarrays([np.arange(5)] * 3, names="p,t,id")
LAYOUTS = {
    "a group among others": lambda e: group("events", e) | IMU | {"frames": np.ones((2, 8, 8))},
    "a table among others": lambda e: {"events": table(e), "labels": np.arange(3)} | IMU,
    "a table beside triggers": lambda e: {"CD/events": table(e), "EXT_TRIGGER/events": TRIGGERS},
    "a deep matrix": lambda e: {"davis/left/events": np.column_stack(e)} | IMU,
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_events_are_found_among_other_things_in_hdf5(tmp_path, layout):
    write_classes(tmp_path, lambda *own: saved(LAYOUTS[layout](bar(*own))), "h5", takes=2)
    assert detect(tmp_path, {}).reader == "event_folder"
    events = read_as("events", saved(LAYOUTS[layout](bar(1, 0))), ".h5")
    assert np.array_equal(events[:4], bar(1, 0))


def test_a_table_is_found_among_other_arrays():
    content = saved({"events": table(bar(1, 0)), "size": np.array([32, 32])}, "npz")
    assert np.array_equal(read_as("events", content, ".npz")[:4], bar(1, 0))


def test_two_cameras_in_one_file_are_refused_by_name(tmp_path):
    content = saved(group("left/events", bar(0, 0)) | group("right/events", bar(1, 0)))
    write_classes(tmp_path, lambda *_: content, "h5", takes=2)
    assert detect(tmp_path, {}).reader == "event_folder"
    with pytest.raises(InputError, match="each of left/events, right/events"):
        read_as("events", content, ".h5")


def evt2(t, x, y, p):
    return np.column_stack([8 << 28 | t >> 6, p << 28 | (t & 63) << 22 | x << 11 | y]).astype("<u4")


def evt21(t, x, y, p, legacy=False):
    halves = [np.column_stack([0 * x, 1 << x % 32]), evt2(t, x // 32 * 32, y, p)]
    return np.stack(halves[::-1] if legacy else halves, axis=2).astype("<u4")


def evt3(t, x, y, p):
    words = [8 << 12 | t >> 12 & 4095, 6 << 12 | t & 4095, y, 2 << 12 | p << 11 | x]
    return np.column_stack(words).astype("<u2")


def wide_bar():
    t, x, y, p = bar(1, 0)
    return t, 3 * x, y, p


@pytest.mark.parametrize(
    ("header", "write"),
    [
        (OLD_HEADER, evt2),
        (OLD_HEADER, evt3),
        (b"% evt 2.0\r\n% end\r\n", evt2),
        (b"% format EVT21;height=32;width=96;endianness=little\n", evt21),
        (b"% evt 2.1\n% endianness legacy\n", lambda *own: evt21(*own, legacy=True)),
        (b"% format EVT21\n", lambda *own: evt21(*own, legacy=True)),
    ],
)
def test_each_kind_of_raw_gives_the_same_events(header, write):
    t, *rest = wide_bar()
    # The first byte of EVT 2.0's words is a % too.
    events = read_as("events", header + write(t + LATE + 37 * 64, *rest).tobytes(), ".raw")
    assert np.array_equal(events[:4], wide_bar()) and not events.notes
    assert events.sensor == ((96, 32) if b"width" in header else None)


def test_a_word_of_evt21_has_up_to_32_events():
    words = np.array([8 << 60 | 5 << 32, 1 << 60 | 64 << 43 | 7 << 32 | 0x80000005], "<u8")
    events = read_as("events", b"% evt 2.1\n" + words.tobytes(), ".raw")
    assert events.x.tolist() == [64, 66, 95] and set(events.y) == {7} and events.p.all()


@pytest.mark.parametrize(("version", "write"), [("2.0", evt2), ("2.1", evt21), ("3.0", evt3)])
def test_events_before_the_first_time_word_are_left_out(version, write):
    t, *rest = wide_bar()
    words = write(t + 9_000_000, *rest)
    content = f"% evt {version}\n".encode() + words[:100, 1:].tobytes() + words.tobytes()
    events = read_as("events", content, ".raw")
    assert np.array_equal(events[:4], wide_bar()) and "first time word" in events.notes[0]


@pytest.mark.parametrize("header", [b"% Version 1\n", b"% Date 2014-01-01\n"])
def test_the_first_version_of_dat_is_read(header):
    t, x, y, p = wide_bar()
    words = np.column_stack([t, x | y << 9 | p << 17]).astype("<u4")
    events = read_as("events", header + b"\x00\x08" + words.tobytes(), ".dat")
    assert np.array_equal(events[:4], wide_bar())


@pytest.mark.parametrize(
    ("content", "suffix", "error"),
    [
        (b"% format HISTO3D;height=32;width=32\n" + bytes(64), ".raw", "format HISTO3D"),
        (b"% evt 4.0\n" + bytes(64), ".raw", "format EVT 4.0"),
        (b"% evt 2.0\n" + bytes(64), ".raw", "no time word"),
        (OLD_HEADER + bytes(range(256)), ".raw", "older Prophesee header"),
        (b"% Version 2\n\x0e\x08" + bytes(64), ".dat", "type 14"),
    ],
)
def test_other_variants_are_refused_by_name(content, suffix, error):
    with pytest.raises(InputError, match=error):
        read_as("events", content, suffix)


@pytest.mark.parametrize(
    ("suffix", "write"),
    [
        ("npy", lambda e: saved(table(e), "npy")),
        ("npy", lambda e: saved(np.column_stack(e), "npy")),
        ("npz", lambda e: saved(dict(zip("txyp", e, strict=True)), "npz")),
        ("h5", lambda e: saved(group("events", e))),
        ("csv", lambda e: "t,x,y,p\n" + "".join(map("{},{},{},{}\n".format, *e))),
    ],
)
def test_events_that_are_too_wide_are_refused_for_that(tmp_path, suffix, write):
    def content(*own):
        t, x, y, p = bar(*own)
        return write((t, x + 4065, y, p))

    data = write_classes(tmp_path / "data", content, suffix, takes=3)
    with pytest.raises(InputError, match="4,097 × 32 pixels, and the limit is 4,096"):
        run_here(tmp_path / "run", f"dataset={data}", "logger=none")


def test_an_even_signal_with_high_values_is_still_a_signal(tmp_path):
    def content(*own):
        _, x, y, p = bar(*own)
        return saved(np.column_stack([np.arange(len(x)), 1000 * x, y, p]), "npy")

    assert detect(write_classes(tmp_path, content, "npy", takes=2), {}).reader == "arrays"
