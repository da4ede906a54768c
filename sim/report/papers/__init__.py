"""The charts of each paper's case study."""
