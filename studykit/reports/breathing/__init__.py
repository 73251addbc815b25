"""The breathing report."""
