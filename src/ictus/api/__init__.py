"""The functions of `import ictus`."""
