"""Bringing images to an encoder's shape. An error's text follows the file's name."""

import io
import math

import numpy as np
from PIL import Image, ImageOps, UnidentifiedImageError

from strsbp.encoding.poisson import WHITE, PoissonEncoder
from strsbp.errors import InputError

# Pillow needs a plug-in for HEIC. It is listed so that its users get an error, not a smaller set.
IMAGE_SUFFIXES = (
    *(".png", ".jpg", ".jpeg", ".jfif", ".bmp", ".gif", ".tif", ".tiff", ".webp", ".avif"),
    *(".pgm", ".ppm", ".pbm", ".heic"),
)
MAX_PIXELS = 64_000_000
_TOO_LARGE = f"has more than the limit of {MAX_PIXELS // 10**6} megapixels; scale it down"


def read_image(content: bytes, shape: tuple[int, ...]) -> np.ndarray:
    """uint8 pixels of `shape`, which is `(1 or 3, height, width)`."""
    try:
        with Image.open(io.BytesIO(content)) as image:
            if image.width * image.height > MAX_PIXELS:
                raise InputError(_TOO_LARGE)
            return _fit(ImageOps.exif_transpose(image), shape)
    except InputError:
        raise
    except Image.DecompressionBombError:
        raise InputError(_TOO_LARGE) from None
    except UnidentifiedImageError:
        raise InputError("is not an image in a known format; use PNG, JPEG or TIFF") from None
    except (OSError, SyntaxError, ValueError, EOFError) as error:
        raise InputError(f"is truncated or damaged ({error}); copy it again") from None


def image_from_array(array: np.ndarray, encoder: PoissonEncoder) -> np.ndarray:
    """uint8 pixels from values up to `encoder.max_value`, or from floats up to 1."""
    if not array.size or not 0 <= array.min() <= array.max() <= encoder.max_value:
        raise InputError(f"must hold pixels from 0 to {encoder.max_value}, or floats from 0 to 1")
    white = 1 if array.dtype.kind in "fb" and array.max() <= 1 else encoder.max_value
    pixels = to_bytes(array, white)
    if pixels.shape in (encoder.shape, (math.prod(encoder.shape),)):
        return pixels.reshape(encoder.shape)
    if pixels.ndim == 3 and pixels.shape[2] not in (1, 3, 4):
        pixels = np.moveaxis(pixels, 0, 2)
    if pixels.ndim == 3 and pixels.shape[2] == 1:
        pixels = pixels[:, :, 0]
    if pixels.ndim != 2 and pixels.shape[2:] not in ((3,), (4,)):
        raise InputError(f"has shape {array.shape}; give one image, such as {encoder.shape}")
    return _fit(Image.fromarray(pixels), encoder.shape)


def to_bytes(values: np.ndarray, white: float) -> np.ndarray:
    return np.rint(np.clip(values * (WHITE / white), 0, WHITE)).astype(np.uint8)


def _fit(image: Image.Image, shape: tuple[int, ...]) -> np.ndarray:
    channels, height, width = shape
    if image.mode.startswith(("I", "F")):  # Pillow's own conversion would clip these at 255.
        values = np.nan_to_num(np.asarray(image))
        white = 65535 if image.mode != "F" else 1 if values.max() <= 1 else WHITE
        image = Image.fromarray(to_bytes(values, white))
    if image.has_transparency_data:
        image = _flatten(image.convert("RGBA"))
    image = image.convert("L" if channels == 1 else "RGB")
    pixels = np.asarray(image.resize((width, height), Image.Resampling.BILINEAR))
    return np.moveaxis(pixels.reshape(height, width, channels), 2, 0).copy()


def _flatten(image: Image.Image) -> Image.Image:
    """Put the image on black, unless it is black ink, which only shows on white."""
    on_black = Image.alpha_composite(Image.new("RGBA", image.size, "black"), image)
    if on_black.convert("L").getbbox():
        return on_black
    return Image.alpha_composite(Image.new("RGBA", image.size, "white"), image)
