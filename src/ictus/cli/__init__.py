"""The commands. Heavy imports wait until one runs."""
