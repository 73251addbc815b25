"""The study report, a module for each of its parts."""
