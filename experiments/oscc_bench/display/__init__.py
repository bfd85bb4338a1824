"""Text and pictures, as every room shows them."""
