"""Writing music: encoders, bit rates, channel layouts, cue sheets, and the mark on our own work."""
