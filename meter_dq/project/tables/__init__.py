"""The tables `nodes`, `branches` and `meters`: from sheets, however they were saved or typed, to rows of values."""
