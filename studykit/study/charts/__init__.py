"""Normality charts after Royston and Wright (1998), for subjects who are seen repeatedly."""
