"""What moved: a frame or a file becomes a checked `Market`."""
