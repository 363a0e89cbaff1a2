"""Routes that deploy policies and route containers through them."""
