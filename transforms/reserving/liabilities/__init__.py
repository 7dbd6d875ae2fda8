"""The rest of the liability, which follows the selected loss."""
