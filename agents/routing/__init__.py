"""How a vehicle picks its route and its charging station."""
