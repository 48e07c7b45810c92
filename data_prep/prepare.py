"""Encode a data set ahead of training, and describe it: python data_prep/prepare.py dataset=fsdd"""

import sys

from strsbp.cli.prepare import main

if __name__ == "__main__":
    main(sys.argv[1:])
