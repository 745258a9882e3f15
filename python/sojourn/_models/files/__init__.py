"""Models as text: in files, and in the expressions of the command line."""
