"""The sections of the plan. Each key is declared here once, with its default and meaning."""
