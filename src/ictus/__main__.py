"""Run the command line as `python -m ictus`."""

from ictus.cli.main import run

if __name__ == "__main__":
    run()
