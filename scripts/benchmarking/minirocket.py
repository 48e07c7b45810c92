"""Fit and score aeon's MiniRocket in aeon's own Python, and print the seconds of each, in pairs.

python minirocket.py NAME_TRAIN.ts NAME_TEST.ts THREADS FITS
"""

import sys
import time

from aeon.classification.convolution_based import MiniRocketClassifier
from aeon.datasets import load_from_ts_file

train, test = map(load_from_ts_file, sys.argv[1:3])
threads, fits = map(int, sys.argv[3:])
for _ in range(fits):
    started = time.perf_counter()
    model = MiniRocketClassifier(n_jobs=threads, random_state=0).fit(*train)
    fitted = time.perf_counter()
    model.score(*test)
    print(fitted - started, time.perf_counter() - fitted)
