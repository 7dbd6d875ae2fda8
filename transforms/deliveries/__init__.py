"""Sets each new valuation beside the one before, and beside the book's usual movement."""
