"""Distinct counts: the protocol, the Arrow kernel, and the engines."""
