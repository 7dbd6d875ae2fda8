"""Claims as they will be when they have all been reported and have settled."""
