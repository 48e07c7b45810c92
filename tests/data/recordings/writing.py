"""One synthetic labelled recording, saved in each format and with each source of labels."""

from typing import NamedTuple

import edfio
import numpy as np
import soundfile
import wfdb

from strsbp.cli.composition import compose
from strsbp.data.readers.long_recordings import LongRecordings
from strsbp.training.setup.completion import complete

NAMES, VOLTS = ("C3", "C4"), {"uV": 1e-6, "mV": 1e-3, "V": 1}


def read(path, **settings):
    return LongRecordings(name="long_recordings", path=path, **settings).read(path, False)


def prepared(path, *overrides):
    return complete(compose([f"dataset={path}", *overrides]))[1]


def spans_in(corpus, name=None):
    """On the file's clock."""
    parts = [e for n, e in zip(corpus.names, corpus.sources, strict=True) if name in (None, n)]
    return [span.scaled(1, part.origin)[:3] for part in parts for span in part.spans]


def waves(seconds):
    """In µV, and slow enough to outlast resampling."""
    return 50 * np.column_stack([np.sin(0.7 * seconds), np.cos(0.3 * seconds)])


class Take(NamedTuple):
    """A label holds for two seconds. `starts` are those of the labels that were recorded."""

    starts: tuple[int, ...] = (0, 2, 4, 6, 8, 10)
    rate: int = 50
    unit: str = "uV"
    is_reversed: bool = False
    noise: int | None = None

    @property
    def seconds(self):
        return np.add.outer(self.starts, np.arange(2 * self.rate) / self.rate).ravel()

    @property
    def spans(self):
        return [(start, start + 2, "ab"[k % 2]) for k, start in enumerate(self.starts)]

    @property
    def labels(self):
        return np.repeat([label for *_, label in self.spans], 2 * self.rate)

    @property
    def channels(self):
        values = waves(self.seconds) * 1e-6 / VOLTS[self.unit]
        if self.noise is not None:
            values = np.random.default_rng(self.noise).normal(size=values.shape).round(4)
        return dict(list(zip(NAMES, values.T, strict=True))[:: -1 if self.is_reversed else 1])

    def filled(self, values, blank=np.nan):
        """With the pauses as gaps."""
        whole = np.full((self.starts[-1] + 2) * self.rate, blank, np.asarray(values).dtype)
        whole[np.rint(self.seconds * self.rate).astype(int)] = values
        return whole


def write_rows(path, rows, between=","):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("".join(between.join(map(str, row)) + "\n" for row in rows))
    return path


def write_table(path, take, origin=0, **more):
    columns = {f"{name} ({take.unit})": values for name, values in take.channels.items()}
    columns = {"time (s)": (origin + take.seconds).round(6)} | columns | more
    titles = list(columns)[:: -1 if take.is_reversed else 1]
    return write_rows(path, [titles, *zip(*map(columns.get, titles), strict=True)])


def write_edf(path, take, spans=(), more=()):
    """An EDF+D, if it pauses. edfio cannot write those, so its records' starts are replaced."""
    signals = [
        edfio.EdfSignal(values, take.rate, label=name, physical_dimension=take.unit)
        for name, values in take.channels.items()
    ]
    # The first note leaves room for longer starts.
    notes = [edfio.EdfAnnotation(0, None, "#" * 200)]
    content = bytearray(edfio.Edf([*signals, *more], annotations=notes).to_bytes())
    header, records = int(content[184:192]), 2 * len(take.starts)
    size = (len(content) - header) // records
    used = 2 * take.rate * (len(signals) + len(more))
    for k, start in enumerate(take.seconds[:: take.rate]):
        lists = [f"+{start:g}\x14\x14\0"]
        lists += [
            f"+{a}" + f"\x15{b - a}" * (b > a) + f"\x14{c}\x14\0" for a, b, c in spans[k::records]
        ]
        text = "".join(lists).encode("latin-1").ljust(size - used, b"\0")
        content[header + k * size + used : header + (k + 1) * size] = text
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content.replace(b"EDF+C", b"EDF+D", 1))
    return path


def write_wfdb(path, take):
    values = np.column_stack(list(map(take.filled, take.channels.values())))
    gains = [500 * VOLTS[take.unit] / 1e-6] * 2
    facts = {
        "fmt": ["16"] * 2,
        "adc_gain": gains,
        "baseline": [0, 0],
        "write_dir": str(path.parent),
    }
    path.parent.mkdir(parents=True, exist_ok=True)
    wfdb.wrsamp(path.stem, take.rate, [take.unit] * 2, list(take.channels), values, **facts)
    return path


def annotate(path, annotator, places, symbols, notes=None):
    facts = {"aux_note": notes, "write_dir": str(path.parent)}
    wfdb.wrann(path.stem, annotator, np.array(places), list(symbols), **facts)


def write_sound(path, take):
    path.parent.mkdir(parents=True, exist_ok=True)
    soundfile.write(path, np.zeros(2000 * (take.starts[-1] + 2)), 2000)
    return path


def _titled(*titles, between, row=lambda *span: span):
    return lambda path, spans: write_rows(path, [titles, *(row(*s) for s in spans)], between)


def _hypnogram(path, spans):
    notes = [edfio.EdfAnnotation(start, end - start, label) for start, end, label in spans]
    edfio.Edf([], annotations=notes).write(path)


# By the ending of their names.
LABEL_FILES = {
    ".txt": lambda path, spans: write_rows(path, spans, "\t"),
    "_labels.csv": _titled("label", "start", "end", between=",", row=lambda a, b, c: (c, a, b)),
    "_events.tsv": _titled(
        "onset", "duration", "trial_type", between="\t", row=lambda a, b, c: (a, b - a, c)
    ),
    "-spans.csv": _titled(
        "Start (ms)", "End (ms)", "Class", between=";", row=lambda a, b, c: (1e3 * a, 1e3 * b, c)
    ),
    ".Table.1.selections.txt": _titled(
        *("Selection", "View", "Begin Time (s)", "End Time (s)", "High Freq (Hz)", "Bird"),
        between="\t",
        row=lambda a, b, c: (1, "Spectrogram 1", a, b, 900, c),
    ),
    "-Hypnogram.edf": _hypnogram,
}
