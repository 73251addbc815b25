"""The patient report, and the quality sheet of a single recording."""
