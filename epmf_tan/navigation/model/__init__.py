"""The vehicle: its error states, how they move, and the density over them."""
