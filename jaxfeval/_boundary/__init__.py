"""The host edge: frames to arrays, checks, float64, and status codes to messages."""
