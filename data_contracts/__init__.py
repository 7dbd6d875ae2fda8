"""One declaration for each input and result table, and the checks made from it."""
