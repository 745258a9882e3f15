"""Methods for replicas behind a balancer."""
