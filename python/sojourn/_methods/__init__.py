"""The methods, the table that lists them, and the verbs that run them."""
