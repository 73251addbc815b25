"""Where the monitor's samples come from: a file played back, or a live stream."""
