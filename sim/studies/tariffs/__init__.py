"""The two tariff designs, as commands."""
