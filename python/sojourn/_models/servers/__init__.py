"""The parts of a station that say which servers there are, and whom they take."""
