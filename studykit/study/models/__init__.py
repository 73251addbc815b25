"""Models of each measure against age."""
