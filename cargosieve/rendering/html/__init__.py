"""Pages to print: the officer's for a policy, and the director's for a result."""
