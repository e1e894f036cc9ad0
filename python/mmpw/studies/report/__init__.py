"""A study's verdict, tables, plots and page."""
