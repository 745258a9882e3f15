"""The verbs that run methods: `solve`, `compare`, `bounds` and the Erlang formulas."""
