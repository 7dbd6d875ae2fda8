"""The flags of credibility."""

from lossworks.data_contracts.flags.flag import Flag

FLAGS = (
    Flag(
        "no_spread",
        "note",
        "The groups differ by no more than chance, so each gets the complement.",
    ),
    Flag(
        "losses_without_exposure",
        "warning",
        "A period has losses and no exposure, and was left out.",
        "Give it exposure in loss_experience.",
    ),
    Flag("small_counts", "note", "Under five claims a period are expected, so the test is rough."),
    Flag(
        "negative_estimate",
        "warning",
        "The weights take the estimate below zero.",
        "Check credibility.injury_weights, or join small classes.",
    ),
)
