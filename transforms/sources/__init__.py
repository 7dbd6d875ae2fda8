"""From policies and claims to the narrow tables that analyses read."""
