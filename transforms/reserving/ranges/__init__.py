"""Standard errors and quantiles of the reserve."""
