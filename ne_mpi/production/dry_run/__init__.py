"""`--dry-run`. Start reading at summary.py."""
