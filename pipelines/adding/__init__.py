"""`lossworks add`: works out what files hold, and writes the entries that read them."""
