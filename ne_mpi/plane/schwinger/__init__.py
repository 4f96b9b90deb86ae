"""The Schwinger model: U(1) with two flavours of Wilson fermions. Start reading at model.py."""

# The cost of a window's determinant grows as the cube of its area, and the acceptance falls.
LONGEST_PIECE = 4
WIDEST_MARGIN = 5
