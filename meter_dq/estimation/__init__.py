"""The solver, least squares, and the tests of single intervals. Knows nothing of files, SQL or causes."""
