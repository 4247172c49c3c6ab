"""Read each layout of files as a corpus. Every module has a `load(settings)`."""
