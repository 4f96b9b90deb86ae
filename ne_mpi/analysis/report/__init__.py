"""The HTML report and its figures. Start reading at page.py."""
