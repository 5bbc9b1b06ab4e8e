"""Options, errors, limits, and the few plain values that several folders share."""
