"""What the logs of known tools mean. `known.py` lists the formats, and `detection.py` picks one."""
