"""The market: quantities and prices for a whole feeder, cleared together over a horizon."""
