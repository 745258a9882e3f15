"""The analysis of a fleet: its replicas, its balancers, and the replicas that a target needs."""
