"""From overrides to a checked plan."""
