"""Save a W&B workspace: seeds with bands, score against cost, layer health and sweeps."""

import argparse
import os

from strsbp.tasks.measures import MEASURES


def main(arguments: list[str]) -> None:
    parser = argparse.ArgumentParser(prog="strsbp dashboard", description=__doc__)
    add, project = parser.add_argument, os.environ.get("WANDB_PROJECT", "strsbp")
    add("--entity", help="the team or user (default: that of your W&B account)")
    add("--project", default=project, help="the project that holds the runs (default: %(default)s)")
    add("--name", default="strsbp", help="the view's name (default: %(default)s)")
    usual = ["lr", "batch_size", "model.tau_m"]
    text = f"the settings of the sweep panels (default: {' '.join(usual)})"
    add("--settings", nargs="+", metavar="KEY", default=usual, help=text)
    text = f"the scores that get panels; the first orders the runs (default: {' '.join(MEASURES)})"
    add("--measures", nargs="+", metavar="KEY", default=list(MEASURES), help=text)
    options = parser.parse_args(arguments)

    from strsbp.tracking.wandb.dashboard import save_dashboard

    url = save_dashboard(
        options.entity, options.project, options.name, options.settings, options.measures
    )
    print(f"Dashboard: {url}")
