"""Simulations, studies and their checkpoints."""
