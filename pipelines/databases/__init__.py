"""Reading from databases, and copying the reporting tables to one."""
