"""Agents for a forecast: interval by interval, through the day, and as shifts."""
