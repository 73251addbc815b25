"""One module for each family of recording files. Each gives a `SignalFile`."""
