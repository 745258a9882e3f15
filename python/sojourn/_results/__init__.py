"""Results, the laws that methods compute, and the names of their figures."""
