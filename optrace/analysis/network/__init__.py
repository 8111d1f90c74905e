"""--stations: a row is one visit of a job to a station."""
