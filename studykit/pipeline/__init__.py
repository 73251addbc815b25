"""A cohort's run: the workers, the cache and the results folder."""
