"""The sparse path: an active-set method on an updated L D L', with interior-point steps for cold starts."""
