"""Which column holds what: by the settings, by usual names, and by what the cells look like."""
