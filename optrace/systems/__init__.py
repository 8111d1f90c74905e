"""The kinds of system, each behind one small contract, and the choice among them."""
