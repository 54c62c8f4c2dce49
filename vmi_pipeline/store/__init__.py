"""DuckDB, Parquet, the state between periods, and publishing."""
