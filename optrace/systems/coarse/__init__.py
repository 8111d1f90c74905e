"""Systems from stamps too coarse to recover any job's work: fitted by simulating them."""
