"""Views and macros for analysts, one file each."""
