"""Cohort tables, plans and recordings, as people and devices save them."""
