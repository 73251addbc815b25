"""The commands. They parse, call the library and print; heavy imports wait until they run."""

from studykit.cli.app import main

__all__ = ["main"]
