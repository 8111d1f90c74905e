"""What each command prints, as text on a `Page`."""
