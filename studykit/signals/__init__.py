"""From samples to beats, waves and breathing."""
