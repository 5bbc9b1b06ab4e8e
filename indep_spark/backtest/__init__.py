"""Plays a table's last nights through a watch, from one read and with no history."""
