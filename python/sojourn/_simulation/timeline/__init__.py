"""Simulation through time, by independent replications."""
