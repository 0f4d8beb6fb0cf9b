"""What a unit's past says about it: operating regimes, smoothed trends and health indices."""
