"""Describing a corpus: its samples and labels, how it is laid out and split, and what is wrong."""

from strsbp.data.corpus.model import Corpus, Entry, Problem, Split

__all__ = ["Corpus", "Entry", "Problem", "Split"]
