"""The report on a language model: from a benchmark to a count of replicas."""
