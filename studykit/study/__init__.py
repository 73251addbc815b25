"""Robust models, group comparison, centile charts and agreement, on plain data frames."""
