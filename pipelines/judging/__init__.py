"""Stage: judges the batch and its results, and stops a run that is not fit to publish."""
