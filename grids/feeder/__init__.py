"""The power feeder: cases, import, OPF and nodal prices."""
