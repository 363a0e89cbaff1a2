"""State that the requests of one API process share."""
