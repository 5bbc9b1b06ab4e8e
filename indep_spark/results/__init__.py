"""What `discover` and `verify` return, and how it is saved."""

FORMAT_VERSION = 1
