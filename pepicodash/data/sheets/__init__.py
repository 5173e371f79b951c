"""The layout of binned data in CSV and XLSX files."""
