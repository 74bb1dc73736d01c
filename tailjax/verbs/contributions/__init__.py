"""Where the risk sits: `contributions`."""
