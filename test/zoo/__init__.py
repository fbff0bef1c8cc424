"""Networks for the peer tests and the benchmarks: built with seeded weights, exported on first use."""
