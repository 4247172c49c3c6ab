"""One table of several methods, with paired tests."""
