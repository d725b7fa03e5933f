"""Fits, paths and grids, with their scores, reports and files."""
