"""Tables as people save them, and the numbers, dates and ages in their cells."""
