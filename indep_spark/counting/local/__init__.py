"""The engine that runs in this process, on Arrow and numpy."""
