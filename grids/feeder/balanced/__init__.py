"""A pandapower net as a `Network`: balanced, and solved by our own power flows."""
