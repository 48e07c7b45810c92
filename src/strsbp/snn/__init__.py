"""The network as a plain PyTorch module: notation, wiring, layers, rules, loss, optimiser."""
