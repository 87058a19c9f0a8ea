"""Where a cube's files live: a directory, or anything that fsspec reaches."""
