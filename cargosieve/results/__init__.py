"""What each kind of request returns."""
