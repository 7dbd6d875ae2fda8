"""What people read, made from result tables."""
