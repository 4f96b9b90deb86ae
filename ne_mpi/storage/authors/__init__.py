"""The files of the C program with which the paper's authors made their results."""
