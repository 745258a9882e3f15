"""The solution methods, in a folder for each kind of model."""
