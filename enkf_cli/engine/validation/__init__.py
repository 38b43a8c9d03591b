"""Predicting observations from an analysis that is made without them."""
