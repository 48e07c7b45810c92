"""Encoders for speech and other sound."""

from strsbp.encoding.speech.lyon_bsa import LyonBsaEncoder

__all__ = ["LyonBsaEncoder"]
