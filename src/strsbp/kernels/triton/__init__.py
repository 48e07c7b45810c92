"""The back end for CUDA cards: fused time loops, and matrix products for the rest."""
