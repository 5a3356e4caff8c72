"""From readings to observations of the state, and which of them are used."""
