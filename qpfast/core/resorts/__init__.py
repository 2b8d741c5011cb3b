"""What is tried when the methods have failed."""
