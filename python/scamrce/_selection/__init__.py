"""Choosing penalties and supports: folds, tuning and reweighting."""
