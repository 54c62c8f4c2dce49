"""Pages and workbooks from published tables."""
