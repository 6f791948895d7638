"""Tests, bands and regions. Resampling works on weights, so `y` is embedded once."""
