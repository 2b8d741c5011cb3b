"""Many problems of one size, solved and differentiated on threads."""
