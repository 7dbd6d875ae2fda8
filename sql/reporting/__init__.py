"""The tables of the reporting schema, one file each."""
