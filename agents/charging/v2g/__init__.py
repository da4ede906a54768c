"""Planners for fleets that may discharge, under a site's whole bill and its limits."""
