"""A launch from its plan to its winner."""
