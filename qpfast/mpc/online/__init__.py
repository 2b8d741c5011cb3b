"""The compiled side of a controller: it turns options into stages and arguments into signals, and estimates."""
