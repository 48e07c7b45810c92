"""Measure strsbp, and other libraries beside it. docs/performance.md has the method.

scripts/install.sh benchmark
python scripts/benchmark.py [PART ...]
"""

import argparse
import os
import sys
from pathlib import Path

from strsbp.cli.failures import reported
from strsbp.parallel import available_cores

PARTS: tuple[str, ...] = ("peers", "threads", "sizes", "kernels", "neurons")
PARTS += ("start-up", "listen", "long", "small", "race")
DATASETS = ("arabic_commands", "psmnist", "fsdd", "fashion_mnist", "mnist")
# Numba, torch and its libraries each choose their instructions when they are first imported.
AVX2_ONLY = {
    "NUMBA_CPU_NAME": "haswell",
    "NUMBA_CPU_FEATURES": "",
    "ATEN_CPU_CAPABILITY": "avx2",
    "MKL_ENABLE_INSTRUCTIONS": "AVX2",
    "ONEDNN_MAX_CPU_ISA": "AVX2",
    "XLA_FLAGS": "--xla_cpu_max_isa=AVX2",
    "OPENBLAS_CORETYPE": "Haswell",
    # Code that torch.compile kept from a run with wider vectors would compute wrongly.
    "TORCHINDUCTOR_CACHE_DIR": str(Path(__file__).parents[1] / "runs/compiled_for_avx2"),
}


def parse() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description="Measure strsbp beside other libraries.")
    add = parser.add_argument
    add("parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)} (default: all)")
    add("--datasets", nargs="+", choices=DATASETS, default=DATASETS, help="for peers and threads")
    add("--device", choices=("cpu", "cuda"), default="cpu", help="for peers")
    add("--no-compile", action="store_true", help="leave out torch.compile and Spyx")
    add("--no-avx512", action="store_true", help="keep both sides to AVX2")
    aeon = Path(sys.prefix, "aeon/bin/python")
    add("--aeon", type=Path, default=aeon, metavar="PYTHON", help="one that has aeon, for small")
    spyx = Path(sys.prefix, "spyx/bin/python")
    add("--spyx", type=Path, default=spyx, metavar="PYTHON", help="one that has Spyx, for peers")
    add("--threads", type=int, default=available_cores(), help="on both sides")
    add("--rounds", type=int, default=5, help="each figure is the median of this many")
    add("--patience", type=float, default=300, help="the seconds that the peer gets in the race")
    add("--search", action="store_true", help="search for the others' settings before the race")
    options = parser.parse_args()
    if unknown := set(options.parts) - set(PARTS):
        parser.error(f"{', '.join(unknown)}: choose from {', '.join(PARTS)}")
    if min(options.threads, options.rounds) < 1:
        parser.error("--threads and --rounds must be 1 or more")
    return options


def main(options: argparse.Namespace) -> None:
    if options.no_avx512:
        os.environ.update(AVX2_ONLY)
    from benchmarking import (
        against_peers,
        along_time,
        kernels,
        listening,
        neurons,
        race,
        scaling,
        small_sets,
        spyx_process,
        start_up,
        threads_and_cores,
    )
    from benchmarking.workloads import WORKLOADS

    from strsbp.tracking import provenance

    threads, rounds, compiling = options.threads, options.rounds, not options.no_compile
    print(provenance.hardware(), provenance.versions(), f"threads: {threads}", sep="\n")
    parts = options.parts or PARTS
    spyx = options.spyx if compiling else None
    if "peers" in parts and spyx:
        spyx_process.require_spyx(spyx)
    if "small" in parts:  # First, since it may lack aeon.
        small_sets.report(options.aeon, threads, rounds)
    for dataset in options.datasets if "peers" in parts else ():
        against_peers.compare(WORKLOADS[dataset], threads, rounds, options.device, spyx)
    if "threads" in parts:
        threads_and_cores.report(options.datasets, rounds)
    if "sizes" in parts:
        scaling.sizes(rounds)
    if "kernels" in parts:
        kernels.report()
    if "neurons" in parts:
        neurons.report(rounds)
    if "start-up" in parts:
        start_up.report(rounds)
    if "listen" in parts:
        listening.report()
    if "long" in parts:
        along_time.report(threads, rounds, compiling)
    if options.search:
        race.search(threads, options.patience, compiling)
    if "race" in parts:
        race.race(threads, rounds, options.patience, compiling)


if __name__ == "__main__":
    with reported():
        main(parse())
