"""The encoder and the augmentation for still images."""
