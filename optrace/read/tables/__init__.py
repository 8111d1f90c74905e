"""Files → Records: named columns of raw cells. Nothing here knows what the columns mean."""
