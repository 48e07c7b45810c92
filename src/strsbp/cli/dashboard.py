"""Save a W&B workspace: seeds with bands, accuracy against cost, layer health and sweeps."""

import argparse
import os


def main(arguments: list[str]) -> None:
    parser = argparse.ArgumentParser(prog="strsbp dashboard", description=__doc__)
    parser.add_argument("--entity", help="the team or user (default: that of your W&B account)")
    parser.add_argument(
        "--project",
        default=os.environ.get("WANDB_PROJECT", "strsbp"),
        help="the project that holds the runs (default: %(default)s)",
    )
    parser.add_argument("--name", default="strsbp", help="the view's name (default: %(default)s)")
    parser.add_argument(
        "--settings",
        nargs="+",
        metavar="KEY",
        default=["lr", "batch_size", "model.tau_m"],
        help="the settings of the sweep panels (default: lr batch_size model.tau_m)",
    )
    options = parser.parse_args(arguments)

    from strsbp.tracking.wandb.dashboard import save_dashboard

    url = save_dashboard(options.entity, options.project, options.name, options.settings)
    print(f"Dashboard: {url}")
