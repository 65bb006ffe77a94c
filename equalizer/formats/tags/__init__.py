"""Tags and cover art: one file for each way of storing them, and what carries them to a rewritten file."""
