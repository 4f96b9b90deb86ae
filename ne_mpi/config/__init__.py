"""What a config describes, and how it is read and written. Start reading at setup.py."""
