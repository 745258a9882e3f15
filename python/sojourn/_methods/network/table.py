"""The methods for networks."""

from . import product_form

METHODS = (product_form.METHOD,)
