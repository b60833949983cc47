"""Comparisons, sweeps, benchmarks, the paper's figures and demonstrations, on one process or many."""
