"""Train a pack: several dense networks that take each step together."""
