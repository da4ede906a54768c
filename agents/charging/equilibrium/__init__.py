"""The one solver for vehicles that share limits: at a site, or on a whole feeder."""
