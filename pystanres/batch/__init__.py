"""Work that takes many fits. Private: its public names are exported by the package."""
