"""One recording end to end, a cohort in parallel, the cache and the results folder."""
