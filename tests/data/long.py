"""Synthetic long recordings, in each of the ways that they come."""

import edfio
import numpy as np
import soundfile
import wfdb

RATE, PACES = 50, {"slow": 1.5, "fast": 4.0}


def stretches(take, seconds=60, rate=RATE):
    """`[points, 2]` whose pace changes every ten seconds, and a label for each point."""
    time = np.arange(seconds * rate) / rate
    labels = np.array(list(PACES))[(time // 10 + take).astype(int) % 2]
    phase = 2 * np.pi * np.cumsum([PACES[label] for label in labels]) / rate
    noise = np.random.default_rng(take).normal(0, 0.05, (len(time), 2))
    return np.round(np.column_stack([np.sin(phase), 9.8 + np.cos(phase)]) + noise, 3), labels


def as_table(take, seconds=60, rate=RATE, header="time,ax,az,label"):
    rows = enumerate(zip(*stretches(take, seconds, rate), strict=True))
    lines = (f"{k / rate},{a},{b},{label * (k >= rate)}" for k, ((a, b), label) in rows)
    return "\n".join([header, *lines]) + "\n"


def write_tables(root):
    for take in range(6):
        (root / ("train", "test")[take // 5]).mkdir(parents=True, exist_ok=True)
        (root / ("train", "test")[take // 5] / f"user{take}.csv").write_text(as_table(take))
    return root


def beats(take, seconds=60, rate=200):
    """Two leads, each beat's time point, and its symbol."""
    rng = np.random.default_rng(take)
    places = np.cumsum(rng.integers(140, 200, seconds))
    places = places[places < seconds * rate - 40]
    is_wide, leads, around = (
        rng.random(len(places)) < 0.3,
        rng.normal(0, 0.03, (seconds * rate, 2)),
        np.arange(-30, 31),
    )
    shapes = (
        np.exp(-((around / np.where(is_wide, 12, 3)[:, None]) ** 2))
        * np.where(is_wide, -1, 1)[:, None]
    )
    leads[places[:, None] + around] += shapes[..., None] * [1, -0.3]
    return leads, places, np.where(is_wide, "V", "N").tolist()


def write_wfdb(root):
    root.mkdir(parents=True)
    for take in range(6):
        leads, places, symbols = beats(take)
        order = slice(None, None, -1 if take == 2 else 1)
        wfdb.wrsamp(
            f"r{take}",
            200,
            ["mV"] * 2,
            ["II", "V1"][order],
            leads[:, order].copy(),
            fmt=["16"] * 2,
            write_dir=str(root),
        )
        wfdb.wrann(f"r{take}", "atr", np.append(5, places), ["~", *symbols], write_dir=str(root))
    return root


def write_edf(root):
    root.mkdir(parents=True)
    for take in range(6):
        leads, places, symbols = beats(take)
        signals = [edfio.EdfSignal(lead, 200, label=f"L{k}") for k, lead in enumerate(leads.T)]
        marks = [
            edfio.EdfAnnotation(place / 200, None, text)
            for place, text in zip(places, symbols, strict=True)
        ]
        edfio.Edf(signals, annotations=marks).write(root / f"r{take}.edf")
    return root


def write_sound(root, manifest=False):
    """Rising and falling tones with no pause between them."""
    root.mkdir(parents=True)
    rows = ["path,start,end,label"]
    for take in range(6):
        rng, time = np.random.default_rng(take), np.arange(3200) / 3200
        words = rng.choice(["up", "down"], 30)
        sweeps = [
            np.sin(np.pi * time) * np.sin(np.cumsum(0.4 + (time if w == "up" else 1 - time)))
            for w in words
        ]
        soundfile.write(root / f"{take}.wav", 0.3 * np.concatenate(sweeps), 8000)
        spans = [(f"{0.4 * k:.1f}", f"{0.4 * k + 0.4:.1f}", word) for k, word in enumerate(words)]
        rows += [f"{take}.wav,{','.join(span)}" for span in spans]
        if not manifest:
            (root / f"{take}.txt").write_text("".join("\t".join(span) + "\r\n" for span in spans))
    if manifest:
        (root / "spans.csv").write_text("\n".join(rows))
    return root / "spans.csv" if manifest else root
