"""How far to trust a fit's links and edges."""
