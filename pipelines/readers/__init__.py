"""The one reader that every input file goes through."""
