"""Fits the navigator's settings to recordings, and checks them on data left out of the fit."""
