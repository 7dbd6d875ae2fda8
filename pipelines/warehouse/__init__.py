"""The published database, and the Parquet of every kept run."""
