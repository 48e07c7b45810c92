"""Train a spiking network: python train.py dataset=fsdd model=400-R400-400"""

from strsbp.cli.train import main

if __name__ == "__main__":
    main()
