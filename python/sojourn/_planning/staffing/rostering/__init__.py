"""The choice of shifts: an integer program, and the search for the cheapest roster."""
