"""Small synthetic files in each format, written without the package's own code."""

import io
import struct

import av
import h5py
import numpy as np
import scipy.io
import soundfile

from tests.data.builders import word


class Pipe(io.BytesIO):
    """A writer cannot go back to fill in the length."""

    def seekable(self):
        return False

    seek = tell = None


def encoded(container, codec, rate=48_000, piped=False, seconds=0.5, lead=0.0):
    audio = np.pad(word(seconds=seconds, rate=rate), (round(lead * rate), 0))
    target = Pipe() if piped else io.BytesIO()
    with av.open(target, "w", format=container) as file:
        stream = file.add_stream(codec, rate, layout="mono")
        if codec == "libmp3lame":  # A variable bit rate.
            stream.codec_context.options = {"flags": "+qscale", "global_quality": "236"}
        frame = av.AudioFrame.from_ndarray(audio[None].astype(np.float32), "fltp", "mono")
        frame.sample_rate, frame.pts = rate, 0
        file.mux([*stream.encode(frame), *stream.encode(None)])
    return target.getvalue()


def wav(audio, rate=8000, format="WAV"):
    content = io.BytesIO()
    soundfile.write(content, audio, rate, format=format, subtype="PCM_16")
    return content.getvalue()


def moving_bar(label=0, take=0, count=300, side=20):
    """Events in tonic's layout, from a bar that moves right or down."""
    random = np.random.default_rng([label, take])
    events = np.zeros(count, [("x", int), ("y", int), ("t", int), ("p", int)])
    events["t"] = np.sort(random.integers(0, 100_000, count))
    events["t"] -= events["t"][0]
    along, across = events["t"] * side // 100_000, random.integers(0, side, count)
    events["x"], events["y"] = (across, along) if label else (along, across)
    events["p"] = random.integers(0, 2, count)
    return events


def saved(save, *arrays, **named):
    content = io.BytesIO()
    save(content, *arrays, **named)
    return content.getvalue()


def nmnist(events):
    return b"".join(
        bytes([x, y]) + (int(p) << 23 | int(t)).to_bytes(3, "big") for x, y, t, p in events.tolist()
    )


def aedat2(events, chip="DVS128"):
    header = f"#!AER-DAT2.0\r\n# AEChip: ch.unizh.ini.jaer.chip.retina.{chip}\r\n".encode()
    x, y, t, p = (events[name] for name in "xytp")
    address = y << 8 | x << 1 | p if chip == "DVS128" else y << 22 | x << 12 | p << 11
    other = [0x8000 if chip == "DVS128" else 0x8000_0000, 5]  # The sync input, or a frame's pixel.
    return header + np.vstack([np.column_stack([address, t + 999]), other]).astype(">u4").tobytes()


def aedat3(events):
    x, y, t, p = (events[name] for name in "xytp")
    rows = np.vstack([np.column_stack([x << 17 | y << 2 | p << 1 | 1, t]), [0, 0]])  # One invalid.
    other = struct.pack("<hhIIIIII", 0, 1, 8, 4, 0, 1, 1, 1) + bytes(8)
    packet = struct.pack("<hhIIIIII", 1, 1, 8, 4, 0, len(rows), len(rows), len(x))
    header = b"#!AER-DAT3.1\r\n#Source 1: DVS128\r\n#!END-HEADER\r\n"
    return header + other + packet + rows.astype("<u4").tobytes()


def aedat4(events):
    """Two FlatBuffers, uncompressed: the header, and one packet of events."""
    xml = (
        b'<dv version="2.0"><node name="outInfo" path="/"><node name="0" path="/0/">'
        b'<attr key="typeIdentifier" type="string">EVTS</attr><node name="info" path="/0/info/">'
        b'<attr key="sizeX" type="int">128</attr><attr key="sizeY" type="int">128</attr>'
        b"</node></node></node></dv>"
    )
    header = struct.pack("<I4s5H6xiIqI", 24, b"IOHE", 10, 16, 0, 8, 4, 16, 12, -1, len(xml))
    header += xml + b"\0"
    rows = b"".join(struct.pack("<qhh?3x", t, x, y, p) for x, y, t, p in events.tolist())
    packet = struct.pack("<I4s3H2xiII", 16, b"EVTS", 6, 8, 4, 8, 4, len(events)) + rows
    packet = struct.pack("<I", len(packet)) + packet
    start = b"#!AER-DAT4.0\r\n" + struct.pack("<I", len(header)) + header
    return start + struct.pack("<iI", 0, len(packet)) + packet


def mat(compress=True, **variables):
    return saved(scipy.io.savemat, variables, do_compression=compress)


def mat73(**variables):
    content = io.BytesIO()
    with h5py.File(content, "w", userblock_size=512) as file:
        for name, value in variables.items():
            file[name] = np.atleast_2d(value).T
    return b"MATLAB 7.3 MAT-file".ljust(512) + content.getvalue()[512:]


def ts(signals, labels):
    rows = (
        ":".join([*(",".join(map(str, channel)) for channel in signal.T.tolist()), str(label)])
        for signal, label in zip(signals, labels, strict=True)
    )
    return "\n".join(["# A remark", "@problemName Test", "@classLabel true a b", "@data", *rows])
