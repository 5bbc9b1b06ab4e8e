"""Unattended runs over many tables: config, expectations, drift and history."""
