"""Helpers that know nothing of filtering: arguments, time indexes, messages, numba and memory."""
