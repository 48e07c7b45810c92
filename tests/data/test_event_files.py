import io
import struct

import h5py
import numpy as np
import pytest
from scipy.io import savemat

import strsbp
from strsbp.data.formats import read_as
from strsbp.data.readers.detection import detect
from strsbp.data.readers.own_files import EventFolder
from strsbp.data.samples import encode_decoded
from tests.data.logs import bar, cells, log, swing, write_classes
from tests.runs import run_here


def lines(form, head=""):
    return lambda *columns: (head + "".join(map(form, *columns))).encode()


def dat(t, x, y, p):
    words = np.column_stack([t, x | y << 14 | p << 28]).astype("<u4")
    return b"% Version 2\n% Width 32\n% Height 32\n\x00\x08" + words.tobytes()


def raw(t, x, y, p):
    words = np.column_stack([8 << 28 | t >> 6, p << 28 | (t & 63) << 22 | x << 11 | y])
    return b"% evt 2.0\n% geometry 32x32\n% end\n" + words.astype("<u4").tobytes()


def mat(t, x, y, p):
    savemat(content := io.BytesIO(), {"TD": {"ts": t, "x": x, "y": y, "pol": p}})
    return content.getvalue()


def h5(*columns):
    with h5py.File(content := io.BytesIO(), "w") as file:
        file.update({f"events/{name}": each for name, each in zip("txyp", columns, strict=True)})
    return content.getvalue()


def npy(*columns):
    np.save(content := io.BytesIO(), np.rec.fromarrays(columns, names="t,x,y,p"))
    return content.getvalue()


def aedat_1(t, x, y, p):
    address = (127 - y) << 8 | (127 - x) << 1 | p
    return np.rec.fromarrays([address, t], [("a", ">u2"), ("t", ">u4")]).tobytes()


def aedat_2(t, x, y, p):
    head = b"#!AER-DAT2.0\r\n# AEChip: ch.unizh.ini.jaer.chip.retina.DVS128\r\n"
    return head + np.column_stack([(127 - y) << 8 | (127 - x) << 1 | p, t]).astype(">u4").tobytes()


def aedat_3(t, x, y, p, version="3.1"):
    head = f"#!AER-DAT{version}\r\n#Source 1: DVS128\r\n#!END-HEADER\r\n".encode()
    y = 127 - y if version == "3.0" else y
    words = np.column_stack([x << 17 | y << 2 | p << 1 | 1, t]).astype("<u4")
    return head + struct.pack("<hh6i", 1, 1, 8, 4, 0, *[len(t)] * 3) + words.tobytes()


FILES = {
    "spaces.txt": lines(lambda t, x, y, p: f"{t} {x} {y} {p}\n"),
    "turned.csv": lines(lambda t, x, y, p: f"{x},{y},{2 * p - 1},{t}\r\n"),
    "named.csv": lines(lambda t, x, y, p: f"{bool(p)};{y};{x};{t}\n", "polarity;y;x;time (us)\n"),
    "a.dat": dat,
    "a.raw": raw,
    "a.mat": mat,
    "a.h5": h5,
}


@pytest.mark.parametrize("name", FILES)
def test_each_format_is_found_and_gives_the_same_events(tmp_path, name):
    suffix = name.partition(".")[2]
    write_classes(tmp_path, lambda *own: FILES[name](*bar(*own)), suffix, takes=2)
    assert detect(tmp_path, {}).reader == "event_folder"
    events = read_as("events", FILES[name](*bar(1, 0)), f".{suffix}")
    assert np.array_equal(events[:4], bar(1, 0))
    with pytest.raises(strsbp.InputError):
        read_as("events", b"no events here\n" * 9, f".{suffix}")


def test_a_log_of_whole_numbers_and_remarks_beside_events_are_not_events(tmp_path):
    def content(*own):
        return log(swing(*own), "t,x,y,p", lambda k, v: f"{k},{cells((v[:2] + 2) // 0.1)},{k % 2}")

    assert detect(write_classes(tmp_path / "a", content), {}).reader == "arrays"
    root = write_classes(tmp_path / "b", lambda *own: npy(*bar(*own)), "npy")
    (root / "slow" / "notes.txt").write_text("Recorded on Monday.")
    assert len(EventFolder(name="e", path=root).read(root, False).sources) == 16


@pytest.mark.parametrize(
    ("stamps", "kept", "note"),
    [
        (lambda t: t + 60_000_000 * (np.arange(len(t)) < 3), slice(3, None), "far from"),
        (lambda t: (t + 2**32 - 9000) % 2**32, slice(None), "wraps"),
    ],
)
def test_wrong_stamps_are_put_right(stamps, kept, note):
    t, *rest = bar(0, 0)
    events = read_as("events", aedat_2(stamps(t), *rest), ".aedat")
    assert np.array_equal(events.t, t[kept] - t[kept][0]) and note in events.notes[0]


def test_a_chips_class_gives_the_sensor_and_brief_samples_are_in_microseconds(tmp_path):
    head = b"#!AER-DAT2.0\r\n# AEChip: eu.seebetter.ini.chips.davis.Davis346red\r\n"
    assert read_as("events", head + bytes(80), ".aedat").sensor == (346, 260)
    write_classes(tmp_path, lambda *own: npy(*bar(*own, 17_000)), "npy")
    assert (
        EventFolder(name="e", path=tmp_path).read(tmp_path, False).encoder_values["time_unit"]
        == "us"
    )


@pytest.fixture(scope="module")
def trained(tmp_path_factory):
    def content(*own):
        return aedat_2(*bar(*own, 500_000 * (120 if own == (0, 3) else 1)))

    folder = tmp_path_factory.mktemp("bars")
    write_classes(folder / "data", content, "aedat", takes=10)
    run_here(folder / "run", f"dataset={folder}/data", "model=16", "epochs=1", "logger=none")
    return strsbp.load(folder / "run")


def spikes_of(encoder, content, suffix):
    return encode_decoded(encoder, read_as("events", content, suffix))


def test_every_version_is_upright_unless_the_encoder_is_an_earlier_one(trained):
    encoder, events = trained.encoder, bar(1, 0)
    assert encoder.steps * encoder.bin_width < 0.6
    expected = spikes_of(encoder, npy(*events), ".npy").values
    for content in aedat_1(*events), aedat_2(*events), aedat_3(*events), aedat_3(*events, "3.0"):
        assert np.array_equal(spikes_of(encoder, content, ".aedat").values, expected)
    earlier = type(encoder).parse(
        {k: v for k, v in encoder.settings().items() if k != "upright"}, ""
    )
    t, x, y, p = events
    as_stored = spikes_of(earlier, npy(t, 127 - x, 127 - y, p), ".npy").values
    assert np.array_equal(spikes_of(earlier, aedat_2(*events), ".aedat").values, as_stored)


def test_another_unit_of_time_and_strays_are_noted(trained):
    t, x, y, p = bar(1, 0)
    expected = spikes_of(trained.encoder, npy(t, x, y, p), ".npy").values
    in_seconds = spikes_of(trained.encoder, npy((t + 0.01) / 1e6, x, y, p), ".npy")
    assert (
        np.isin(in_seconds.values, expected).mean() > 0.99 and "in s, not us" in in_seconds.notes[0]
    )
    strayed = (
        np.append(own, last) for own, last in zip((t, x, y, p), (t[-1], 3, 300, 1), strict=True)
    )
    sample = spikes_of(trained.encoder, npy(*strayed), ".npy")
    assert np.array_equal(sample.values, expected) and "stray" in sample.notes[0]
