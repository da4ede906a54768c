"""Markov-chain travel."""
