"""Studies, files and servers that tests and benchmarks share."""
