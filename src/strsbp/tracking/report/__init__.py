"""`strsbp report`: a self-contained page and a LaTeX table for a folder of runs."""
