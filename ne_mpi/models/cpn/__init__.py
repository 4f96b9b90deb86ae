"""The two-dimensional CP(N-1) model with the Symanzik action. Start reading at action.py."""
