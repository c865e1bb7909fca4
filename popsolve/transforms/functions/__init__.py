"""From a model with functions to polynomials: with links for the search, or with equations for one relaxation."""
