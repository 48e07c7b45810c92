_target_: hydra_plugins.strsbp_search.SearchSweeper
trials: 20
parallel: 1  # Trials handed to the launcher at a time.
seed: 0
params: {}
