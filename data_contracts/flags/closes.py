"""The flags of the walk from a close, and of the whole liability."""

from lossworks.data_contracts.flags.flag import Flag

FLAGS = (
    Flag(
        "not_booked",
        "warning",
        "The last close has no ultimate for accidents that had happened by then, so all of "
        "today's counts as a change of basis.",
        "Check that the segment has kept its name, and that booked_reserves has the origin "
        "with its ultimate.",
    ),
    Flag(
        "basis_changed",
        "warning",
        "Loss was defined otherwise at the last close, and the difference shows as experience.",
        "Close that date again from a draft on today's [claims] settings.",
    ),
    Flag(
        "experience_unknown",
        "note",
        "No amount or pattern is known at the earlier date, so re-estimation holds experience.",
    ),
    Flag("paid_as_loss", "note", "With no amount paid or received, it is as far paid as loss is."),
    Flag(
        "above_cap_kept_net",
        "warning",
        "The net triangles stop at claim_cap, so loss above it is not taken to be ceded.",
        "Remove claims.claim_cap, or allow for that reinsurance apart.",
    ),
    Flag(
        "no_component",
        "error",
        "This part of the liability has no estimate, so the total leaves it out.",
        "Fill the blank cells of its triangle, or set its ratio under [reserving].",
    ),
    Flag("with_above_cap", "note", "It includes the loss above claim_cap, from large_losses."),
    Flag("kept_net", "note", "None of it is taken to be ceded, except under a quota share."),
    Flag(
        "unallocated",
        "warning",
        "No policy or claim accounts for this amount, so it is in a row of its own.",
        "Check that the claims and policies are those behind the triangles.",
    ),
)
