"""Measures against an outcome: odds ratios and ROC curves."""
