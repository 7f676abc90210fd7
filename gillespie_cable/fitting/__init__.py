"""Maximum likelihood for the mean of a culture: section V of Michelusi et al. (2014)."""
