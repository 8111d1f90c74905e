"""Files → Records: a module for each way of storing rows and columns."""
