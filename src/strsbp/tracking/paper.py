"""The paper's accuracies, each of which is the best test accuracy over all epochs."""

from dataclasses import dataclass


@dataclass(frozen=True)
class PaperFigure:
    """From 0 to 1. For HM2-BP the paper gives only the best run."""

    best: float
    mean: float | None = None
    std: float | None = None


# By data set, model and rule.
PAPER_FIGURES = {
    ("ti46_alpha", "R800", "st_rsbp"): PaperFigure(0.9185, 0.9157, 0.0020),
    ("ti46_alpha", "400-R400-400", "st_rsbp"): PaperFigure(0.9335, 0.9306, 0.0021),
    ("ti46_digits", "R100-100", "st_rsbp"): PaperFigure(0.9895, 0.9877, 0.0013),
    ("ti46_digits", "R200-200", "st_rsbp"): PaperFigure(0.9927, 0.9916, 0.0011),
    ("ti46_digits", "200-R200-200", "st_rsbp"): PaperFigure(0.9939, 0.9925, 0.0013),
    ("ntidigits", "250-R250", "st_rsbp"): PaperFigure(0.9313, 0.9294, 0.0020),
    ("ntidigits", "400-R400-400", "st_rsbp"): PaperFigure(0.9390, 0.9363, 0.0027),
    ("fashion_mnist", "400-R400", "st_rsbp"): PaperFigure(0.9013, 0.9000, 0.0014),
    ("mnist", "12C5-P2-64C5-P2", "st_rsbp"): PaperFigure(0.9953, 0.9950, 0.0003),
    ("mnist", "15C5-P2-40C5-P2-300", "st_rsbp"): PaperFigure(0.9962, 0.9957, 0.0004),
    ("ti46_alpha", "800", "hm2bp"): PaperFigure(0.8992),
    ("ti46_alpha", "400-400", "hm2bp"): PaperFigure(0.9060),
    ("ti46_alpha", "800-800", "hm2bp"): PaperFigure(0.9098),
    ("ti46_digits", "100-100", "hm2bp"): PaperFigure(0.9842),
    ("ti46_digits", "200-200", "hm2bp"): PaperFigure(0.9850),
    ("ntidigits", "250-250", "hm2bp"): PaperFigure(0.8969),
    ("fashion_mnist", "400-400", "hm2bp"): PaperFigure(0.8899),
    ("mnist", "15C5-P2-40C5-P2-300", "hm2bp"): PaperFigure(0.9949),
}
