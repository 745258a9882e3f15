"""What the logs of known tools mean. `known.py` has the table; the other files have its rows."""
