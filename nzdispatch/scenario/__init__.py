"""From a scenario file or a market case to a Market for each of its periods."""
