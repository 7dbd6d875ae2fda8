"""Work that an earlier run did, kept under a key of all that it depends on."""
