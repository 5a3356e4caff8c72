"""Recordings in, estimates out. `opening.open_recording` reads every kind as the same rows."""
