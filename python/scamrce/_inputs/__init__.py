"""Checks on arrays, frames and options, and `Moments`."""
