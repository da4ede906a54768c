"""Gymnasium environments, training and evaluation."""
