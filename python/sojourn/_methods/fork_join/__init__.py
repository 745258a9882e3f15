"""Methods for fork-join systems."""
