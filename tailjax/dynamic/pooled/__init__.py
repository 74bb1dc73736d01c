"""One trained forecaster for every series: running averages, a small network, and a tail."""
