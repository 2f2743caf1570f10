"""Scenarios: a simulation, the faults that befall it, and what the station must make of it."""
