"""Implement the `ictus` command line.

`main` is the entry point, and no other package imports from here. Each module in `commands` adds
its commands to the parser, and `output` prints for them. Heavy libraries are imported only inside
the function that runs a command, so that `ictus --help` stays quick.
"""
