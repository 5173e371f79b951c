"""File containers: each turns bytes into named arrays or rows, and knows no physics."""
