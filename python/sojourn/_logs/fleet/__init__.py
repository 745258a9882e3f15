"""The log of a fleet: replicas behind a balancer, each with its own line."""
