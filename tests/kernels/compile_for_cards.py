"""Compile each Triton kernel ahead of time, which needs no card, and print what came out.

A script, because a process that has chosen Triton's interpreter cannot compile.
"""

import json

import triton
from triton.backends.compiler import GPUTarget
from triton.compiler import ASTSource

from strsbp.kernels.triton import backend, kernels

TYPES = {
    **dict.fromkeys(["drive", "state", "weights", "z", "credit"], "*fp32"),
    **dict.fromkeys(["alpha", "beta", "gain", "threshold"], "fp32"),
    **dict.fromkeys(["steps", "neurons", "fan_in"], "i32"),
    "spikes": "*u8",
    "sources": "*i32",
}
TILES = {
    "forward_scan": {"block": backend.BLOCK},
    "credit_scan": {"block": backend.BLOCK},
    "recurrent_scan": {"block": backend.RECURRENT_BLOCK, "depth": backend.RECURRENT_DEPTH},
}

built = []
for name, tile in TILES.items():
    kernel = getattr(kernels, name)
    signature = {argument: TYPES.get(argument, "constexpr") for argument in kernel.arg_names}
    # Triton turns an integer argument of 1 into a constant, which must compile too.
    for capability, constants in (80, {}), (90, {}), (90, {"neurons": 1, "refractory": 0}):
        fixed = {"refractory": 2, **tile, **constants}
        source = ASTSource(kernel, signature | dict.fromkeys(fixed, "constexpr"), fixed)
        code = triton.compile(source, GPUTarget("cuda", capability, 32), backend.OPTIONS).asm
        built.append([name, capability, len(code["cubin"]), "fma." in code["ptx"]])
print(json.dumps(built))
