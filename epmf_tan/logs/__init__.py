"""CSV logs and bags in, estimates out. Everything streams, so memory does not grow with a log."""
