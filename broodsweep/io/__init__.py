"""Files: cubes, model files, tables and exports."""
