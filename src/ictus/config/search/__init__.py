"""Describe a search: its settings, its space, and changes to that space on a resume.

Other packages may use `settings`, `space`, `free_decisions` and `steering`. Trials are proposed in
`ictus.search`, not here.
"""
