"""Choices that need both the predictors and the responses: bandwidths and directions."""
