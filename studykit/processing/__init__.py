"""The core: one recording to its verdict, beat table, measures and evidence."""
