"""Simulated runs, and scoring against their truth."""
