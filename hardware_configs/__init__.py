"""One TOML file a chip: limits, number formats, costs and their sources."""
