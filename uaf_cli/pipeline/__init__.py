"""One input in memory: resolve the request, learn, label, and number the result."""
