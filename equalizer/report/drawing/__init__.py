"""A chart as plain numbers, and the two ways of drawing one. Nothing here knows about loudspeakers."""
