"""Readers for tables in text, workbooks and DataFrames. pandas is imported on first use."""

from noma_gym.traces.tables.read import frame_to_array, open_table, table_file_to_array
