"""The length in a WAV header, which recorders that crash or write to a pipe leave wrong."""

import re
import struct

_HEADER_SLACK = 128  # Some writers count the header into the length of the sound.
_CHUNK_NAME = re.compile(rb"[A-Za-z_][\w ]{3}")


def with_true_length(content: bytes) -> bytes:
    """`content`, with the lengths put right if the sound runs on to the end of the file."""
    if content[:4] != b"RIFF" or content[8:12] != b"WAVE":
        return content
    start = 20
    while start <= len(content):
        name, size = struct.unpack_from("<4sI", content, start - 8)
        if name == b"data":
            break
        start += size + size % 2 + 8
    else:
        return content
    left = len(content) - start
    whole, is_short = len(content) - 8, size < left and not _is_metadata(content, start + size)
    if not (is_short or left < size <= left + _HEADER_SLACK):
        (stated,) = struct.unpack_from("<I", content, 4)
        if stated >= start - 8:
            return content
        left = size
    lengths = struct.pack("<I", whole), struct.pack("<I", left)
    return b"".join([b"RIFF", lengths[0], content[8 : start - 4], lengths[1], content[start:]])


def _is_metadata(content: bytes, place: int) -> bool:
    """Whether what follows the stated sound is a chunk, a tag or padding."""
    for start in (place + place % 2, place):
        head = content[start : start + 8]
        if len(head) < 8 or head.startswith((b"TAG", b"ID3", b"APETAGEX")):
            return True
        if _CHUNK_NAME.match(head) and int.from_bytes(head[4:], "little") <= len(content) - start:
            return True
    return content.count(0, place) == len(content) - place
