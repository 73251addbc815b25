"""Figures, tables, HTML and PDF, made from a results folder alone."""
