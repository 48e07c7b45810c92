import shutil
import struct
import zlib

import numpy as np
import pytest
import soundfile
from PIL import Image

from strsbp.data.formats import sphere
from strsbp.data.samples import encode_sample
from strsbp.encoding.images.poisson import PoissonEncoder
from strsbp.errors import InputError
from tests.data.builders import (
    RATE,
    labels_by_name,
    sizes_of,
    spikes_by_name,
    word,
    write_audio_folder,
    write_sound,
)


def test_class_folders_are_split_and_encoded_as_prediction_does(prepare, tmp_path):
    root = write_audio_folder(tmp_path / "words", classes=("10", "2", "01", "1"))
    data = prepare("audio_folder", path=root)
    assert (data.class_names, sizes_of(data)) == (["01", "1", "2", "10"], (14, 2, 4))
    assert all(name.startswith(f"{label}/") for name, label in labels_by_name(data).items())
    for name, spikes in spikes_by_name(data).items():
        assert spikes.any()
        assert np.array_equal(encode_sample(data.encoder, root / name).to_dense()[0], spikes)


def test_split_folders_are_kept_even_inside_a_wrapper(prepare, tmp_path):
    for part, takes in (("Train", range(4)), ("validation", [4]), ("TEST", [5, 6])):
        write_audio_folder(tmp_path / "zip/words" / part, takes=takes)
    data = prepare("audio_folder", path=tmp_path / "zip")
    assert (sizes_of(data), data.description["split"]) == ((8, 2, 4), "given")
    assert data.val.names == ["words/validation/no/4.wav", "words/validation/yes/4.wav"]


def test_train_can_be_a_class(prepare, tmp_path):
    root = write_audio_folder(tmp_path / "words", classes=("car", "train"))
    assert prepare("audio_folder", path=root).class_names == ["car", "train"]


def test_clutter_and_location_change_nothing(prepare, tmp_path):
    clean = prepare("audio_folder", path=write_audio_folder(tmp_path / "clean"))
    root = write_audio_folder(tmp_path / "messy")
    for name in ("no/._0.wav", ".DS_Store", "__MACOSX/no/0.wav", "no/notes.txt", "README"):
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text("clutter")
    (root / "no/loop").symlink_to(root / "no")
    assert prepare("audio_folder", path=root).fingerprint == clean.fingerprint


def test_odd_names_stay_text(prepare, tmp_path):
    classes = ["${oc.env:HOME}", "=1+1", "cafe\u0301 au lait"]
    data = prepare("audio_folder", path=write_audio_folder(tmp_path / "my words", classes))
    assert data.class_names == ["${oc.env:HOME}", "=1+1", "café au lait"]


def test_every_problem_is_in_one_error_and_can_be_skipped(prepare, tmp_path):
    train = write_audio_folder(tmp_path / "words/train")
    test = write_audio_folder(tmp_path / "words/test", takes=[8, 9])
    (train / "no/empty.wav").touch()
    (train / "no/text.wav").write_text("This is not sound.")
    (train / "no/cut.wav").write_bytes((train / "no/0.wav").read_bytes()[:900])
    (train / "no/short.sph").write_bytes(
        sphere.to_bytes(word(), RATE, sample_coding="pcm,embedded-shorten-v2.00")[:1500]
    )
    write_sound(train / "yes/leak.flac", soundfile.read(test / "yes/9.wav", dtype="int16")[0])
    shutil.copy(train / "no/1.wav", train / "yes/twin.wav")
    write_sound(train / "loose.wav", word(3))
    (train / "hollow").mkdir()
    write_sound(test / "maybe/0.wav", word(4))
    expected = {
        "train/loose.wav": "has no label",
        "train/no/1.wav": "is the same as train/yes/twin.wav, which has another label",
        "train/no/cut.wav": "is truncated",
        "train/no/empty.wav": "is empty",
        "train/no/short.sph": "is shorten-compressed; convert it with: sph2pipe",
        "train/no/text.wav": "is not sound",
        "train/yes/leak.flac": "is in both training and test: it is the same as test/yes/9.wav",
        "train/yes/twin.wav": "is the same as train/no/1.wav",
        "class hollow": "is empty",
        "class maybe": "has no usable training sample",
    }
    with pytest.raises(InputError, match=r"dataset\.skip_bad=true") as failure:
        prepare("audio_folder", path=train.parent)
    for name, reason in expected.items():
        assert f"{name} {reason}" in str(failure.value)

    data = prepare("audio_folder", path=train.parent, skip_bad=True)
    assert data.description["skipped"] == list(expected)
    assert (data.class_names, len(data.train) + len(data.val), len(data.test)) == (
        ["no", "yes"],
        9,
        4,
    )
    assert all(f"/{label}/" in name for name, label in labels_by_name(data).items())


@pytest.mark.parametrize(
    ("classes", "takes", "message"), [("a", 9, "two classes"), ("ab", 1, "too few")]
)
def test_too_little_data(prepare, tmp_path, classes, takes, message):
    with pytest.raises(InputError, match=message):
        prepare("audio_folder", path=write_audio_folder(tmp_path / "w", classes, range(takes)))


def test_cropped_clipped_and_silent_samples_are_counted(prepare, tmp_path):
    root = write_audio_folder(tmp_path / "words")
    write_sound(root / "no/long.wav", word(0, 7, seconds=1))
    write_sound(root / "no/loud.wav", np.clip(20 * word(0, 8), -1, 1))
    write_sound(root / "no/mute.wav", np.zeros(800))
    data = prepare("audio_folder", path=root)
    assert (data.measurements.cropped, data.measurements.clipped) == (1, 1)
    assert data.notes == [
        "1 of 13 samples (7.7%) are cropped to encoder.steps=200: no/long.wav.",
        "1 of 13 samples give no spike: no/mute.wav.",
    ]


@pytest.mark.parametrize(
    ("options", "shape"), [({}, (1, 28, 28)), ({"image_size": [6, 9], "color": True}, (3, 6, 9))]
)
def test_image_folders(prepare, tmp_path, options, shape):
    random = np.random.default_rng(0)
    for label in "ab":
        (tmp_path / "pictures" / label).mkdir(parents=True)
        for take, suffix in enumerate(["png", "JPG", "bmp", "gif", "tif"]):
            pixels = random.integers(0, 256, (20 + take, 30, 3), np.uint8)
            Image.fromarray(pixels).save(tmp_path / "pictures" / label / f"{take}.{suffix}")
    for _ in ("cold", "warm"):
        data = prepare("image_folder", path=tmp_path / "pictures", **options)
        assert (data.input_shape, sum(sizes_of(data))) == (shape, 10)
        for name, spikes in spikes_by_name(data).items():
            found = encode_sample(data.encoder, tmp_path / "pictures" / name)
            assert np.array_equal(found.to_dense()[0], spikes)


GREY = np.random.default_rng(0).integers(0, 256, (6, 9), np.uint8)
GREY_ENCODER = PoissonEncoder(steps=30, peak_rate=0.5, shape=(1, 6, 9))


def test_an_image_encodes_alike_in_any_form(tmp_path):
    turned = Image.Exif()
    turned[0x0112] = 6
    Image.fromarray(np.rot90(GREY)).save(tmp_path / "turned.png", exif=turned)
    Image.fromarray(GREY).convert("RGB").save(tmp_path / "rgb.png")
    Image.fromarray(GREY.astype(np.uint16) * 257).save(tmp_path / "deep.png")
    Image.fromarray(np.dstack([0 * GREY + 255, GREY])).save(tmp_path / "white ink.png")
    Image.fromarray(np.dstack([0 * GREY, 255 - GREY])).save(tmp_path / "black ink.png")
    np.save(tmp_path / "array.npy", GREY)
    arrays = [GREY, GREY / 255, GREY.ravel(), GREY[None], np.dstack([GREY] * 3)]
    expected = GREY_ENCODER.encode(GREY[None, None]).bits
    for source in [*tmp_path.iterdir(), *arrays]:
        assert np.array_equal(encode_sample(GREY_ENCODER, source).bits, expected), source


def test_bad_images(tmp_path):
    Image.fromarray(GREY).save(tmp_path / "a.png")
    png = (tmp_path / "a.png").read_bytes()
    header = b"IHDR" + struct.pack(">II", 9_000, 9_000) + png[24:29]
    huge = png[:12] + header + struct.pack(">I", zlib.crc32(header)) + png[33:]
    for content, message in ((png[:70], "truncated"), (b"text", "not an image"), (huge, "64 mega")):
        (tmp_path / "a.png").write_bytes(content)
        with pytest.raises(InputError, match=rf"a\.png .*{message}"):
            encode_sample(GREY_ENCODER, tmp_path / "a.png")
    with pytest.raises(InputError, match="pixels from 0 to 255"):
        encode_sample(GREY_ENCODER, GREY - 128.0)
