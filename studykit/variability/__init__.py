"""From beat times to measures."""
