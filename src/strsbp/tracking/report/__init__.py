"""`strsbp report`: a self-contained page, figures and tables for folders of runs."""
