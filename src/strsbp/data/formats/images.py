"""Bringing images to an encoder's shape. An error's text follows the file's name."""

import io
import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from PIL import Image, ImageOps, UnidentifiedImageError

from strsbp.data.formats.base import Format
from strsbp.encoding.images.poisson import WHITE, PoissonEncoder
from strsbp.errors import InputError

# Pillow needs a plug-in for HEIC. It is listed so that its users get an error, not a smaller set.
_SUFFIXES = (
    *(".png", ".jpg", ".jpeg", ".jfif", ".bmp", ".gif", ".tif", ".tiff", ".webp", ".avif"),
    *(".pgm", ".ppm", ".pbm", ".heic"),
)
MAX_PIXELS = 64_000_000
_DARK = 64  # Of 255.
_TOO_LARGE = f"has more than the limit of {MAX_PIXELS // 10**6} megapixels; scale it down"


def open_image(content: bytes) -> Image.Image:
    """Decoded and upright."""
    try:
        with Image.open(io.BytesIO(content)) as image:
            if image.width * image.height > MAX_PIXELS:
                raise InputError(_TOO_LARGE)
            return ImageOps.exif_transpose(image)
    except InputError:
        raise
    except Image.DecompressionBombError:
        raise InputError(_TOO_LARGE) from None
    except UnidentifiedImageError:
        raise InputError("is not an image in a known format; use PNG, JPEG or TIFF") from None
    except (OSError, SyntaxError, ValueError, EOFError) as error:
        raise InputError(f"is truncated or damaged ({error}); copy it again") from None


def judge_range(images: Iterable[Image.Image]) -> dict[str, Any]:
    """A `PoissonEncoder`'s `levels` and `ink` for a data set, where a file alone would mislead."""
    extremes, inks, keyed = [], [], False
    for image in images:
        if _is_deep(image) and (values := _deep_values(image, keyed=True)[1]).size:
            extremes.append((values.min(), values.max(), _usual_white(image, values)))
            keyed |= "transparency" in image.info
        elif _is_see_through(image):
            inks.append(_brightest_on_black(image))
    found: dict[str, Any] = {"ink": True} if any(0 < ink < _DARK for ink in inks) else {}
    if extremes:
        lows, highs, whites = np.array(extremes, np.float64).T
        # Not the very extremes, which one dead or hot pixel would set.
        black, white = np.quantile(lows, 0.05), np.quantile(highs, 0.95, method="lower")
        usual = whites[0]
        is_usual = 0 <= black < usual / 2 and 0.6 * usual <= white <= usual and not np.ptp(whites)
        black = black if black < white else 0  # One value, on a transparent ground.
        if (keyed or not is_usual) and black < white:
            found["levels"] = (float(black), float(white))
    return found


def image_from_array(array: np.ndarray, encoder: PoissonEncoder) -> np.ndarray:
    """uint8 pixels from values up to `encoder.max_value`, or from floats up to 1."""
    if encoder.levels and array.size and np.isfinite(array).all():
        black, white = encoder.levels
        return _shaped(to_bytes(array - black, white - black), encoder)
    if not array.size or not 0 <= array.min() <= array.max() <= encoder.max_value:
        raise InputError(f"must hold pixels from 0 to {encoder.max_value}, or floats from 0 to 1")
    white = 1 if array.dtype.kind in "fb" and array.max() <= 1 else encoder.max_value
    return _shaped(to_bytes(array, white), encoder)


def _shaped(pixels: np.ndarray, encoder: PoissonEncoder) -> np.ndarray:
    given = pixels.shape
    if pixels.shape in (encoder.shape, (math.prod(encoder.shape),)):
        return pixels.reshape(encoder.shape)
    if pixels.ndim == 3 and pixels.shape[2] not in (1, 3, 4):
        pixels = np.moveaxis(pixels, 0, 2)
    if pixels.ndim == 3 and pixels.shape[2] == 1:
        pixels = pixels[:, :, 0]
    if pixels.ndim != 2 and pixels.shape[2:] not in ((3,), (4,)):
        raise InputError(f"has shape {given}; give one image, such as {encoder.shape}")
    return fit(Image.fromarray(pixels), encoder)


def to_bytes(values: np.ndarray, white: float) -> np.ndarray:
    return np.rint(np.clip(values * (WHITE / white), 0, WHITE)).astype(np.uint8)


def fit(image: Image.Image, encoder: PoissonEncoder) -> np.ndarray:
    """uint8 pixels of the encoder's shape, which is `(1 or 3, height, width)`."""
    channels, height, width = encoder.shape
    if _is_deep(image):  # Pillow's own conversion would clip these at 255.
        shown, values = _deep_values(image, keyed=bool(encoder.levels))
        black, white = encoder.levels or (0, _usual_white(image, values))
        pixels = np.zeros(shown.shape, np.uint8)
        pixels[shown] = to_bytes(values - black, white - black)
        image = Image.fromarray(pixels)
    if image.has_transparency_data:
        image = _flatten(image.convert("RGBA"), encoder.ink)
    try:
        image = image.convert("L" if channels == 1 else "RGB")
    except ValueError:
        raise InputError(f"has the colour mode {image.mode}; save it as RGB") from None
    pixels = np.asarray(image.resize((width, height), Image.Resampling.BILINEAR))
    return np.moveaxis(pixels.reshape(height, width, channels), 2, 0).copy()


def _is_deep(image: Image.Image) -> bool:
    return image.mode.startswith(("I", "F"))


def _deep_values(image: Image.Image, keyed: bool) -> tuple[np.ndarray, np.ndarray]:
    """Where the image is not NaN nor, if `keyed`, transparent; and its values there."""
    values = np.asarray(image)
    key = image.info.get("transparency", np.nan) if keyed else np.nan
    shown = np.isfinite(values) & (values != key)
    return shown, values[shown]


def _usual_white(image: Image.Image, values: np.ndarray) -> int:
    return 65535 if image.mode != "F" else 1 if values.max(initial=0) <= 1 else WHITE


def _is_see_through(image: Image.Image) -> bool:
    if _is_deep(image) or not image.has_transparency_data:
        return False
    return bool(np.asarray(image.convert("RGBA").getchannel("A")).min() < WHITE)


def _on(ground: str, image: Image.Image) -> Image.Image:
    return Image.alpha_composite(Image.new("RGBA", image.size, ground), image.convert("RGBA"))


def _brightest_on_black(image: Image.Image) -> int:
    return int(np.asarray(_on("black", image).convert("L")).max())


def _flatten(image: Image.Image, ink: bool) -> Image.Image:
    """Put the image on black. Dark `ink` would not show there, and black ink only on white."""
    brightest = _brightest_on_black(image)
    if ink and brightest < _DARK and _is_see_through(image):
        return image.getchannel("A")
    return _on("black" if brightest else "white", image)


FORMATS = [Format("image", _SUFFIXES, open_image)]
