"""The sensor and dipole model, and simulated hearts, recordings and cohorts."""
