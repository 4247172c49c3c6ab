"""Define the commands, with those that belong together in one module.

Each module has a function `register`, which `cli.main` calls to add its commands to the parser.
`train` also holds `sweep` and `resume`, `predict` holds `evaluate`, and `report` holds `figures`.
"""
