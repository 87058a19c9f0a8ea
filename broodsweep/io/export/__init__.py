"""A cube as a CSV, Parquet or netCDF file."""
