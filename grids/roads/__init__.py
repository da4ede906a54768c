"""The roads: lattices, import, routes and traffic."""
