"""Classical controllers as policies."""
