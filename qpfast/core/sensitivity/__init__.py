"""How a solution moves with its data: derivatives, gradients, and the path along a line of vectors."""
