"""Hydra accepts sweepers from this namespace only, and imports all of it in every application.

So this file stays light, and the work is in `strsbp.cli.search`.
"""

from typing import Any

from hydra.core.plugins import Plugins
from hydra.plugins.sweeper import Sweeper


class SearchSweeper(Sweeper):
    def __init__(self, trials: int, parallel: int, seed: int, params: Any) -> None:
        self.options = {"trials": trials, "parallel": parallel, "seed": seed}
        self.params = params

    def setup(self, *, hydra_context: Any, task_function: Any, config: Any) -> None:
        self.hydra_context, self.config = hydra_context, config
        self.launcher = Plugins.instance().instantiate_launcher(
            hydra_context=hydra_context, task_function=task_function, config=config
        )

    def sweep(self, arguments: list[str]) -> None:
        from strsbp.cli.search import run_search

        run_search(self, dict(self.params), arguments, self.options)
