"""The Python API, on which the commands stand too."""
