"""Training a flow. Start reading at friction.py."""
