"""Rows → jobs, with a count of the rows that do not become one."""
