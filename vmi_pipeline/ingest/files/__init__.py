"""Finding each table's files, and unpacking them."""
