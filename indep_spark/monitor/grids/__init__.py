"""The search for grids, which serves tables without a time, and the description of any grid."""
