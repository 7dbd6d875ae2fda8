"""The blend of several estimates, which is the default selection."""
