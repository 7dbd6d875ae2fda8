"""The shapes that people give a table, in a file or a frame, turned into the contract's own."""
