"""Choosing predictors."""
